#!/usr/bin/env bash
# Makes a Tribar image and its checksum from Raspberry Pi OS Lite (64-bit). The base is not changed.
# Usage: sudo image/build.sh BASE.img[.xz] OUT.img[.xz]
set -euo pipefail
room=900M # for what partition.sh adds

fail() {
    echo "build.sh: $*" >&2
    exit 1
}

(($# == 2)) || fail "give the base image and the name of the new one"
base=$1 out=$2
[[ -f $base ]] || fail "$base: no such file"
[[ ! -e $out ]] || fail "$out exists. Delete it, or choose another name"
((EUID == 0)) || fail "run it with sudo"

part=$out.part
trap 'rm -f -- "$part" "$part.xz"' EXIT
if xz --list -- "$base" &>/dev/null; then
    xz --decompress --stdout -- "$base" >"$part"
else
    cp --sparse=always -- "$base" "$part"
fi
truncate --size +$room -- "$part"
"$(dirname "$0")/apply.sh" "$(realpath -- "$part")"

if [[ $out == *.xz ]]; then
    xz -1 --threads 0 -- "$part"
    mv -- "$part.xz" "$out"
else
    mv -- "$part" "$out"
fi
cd "$(dirname -- "$out")"
sha256sum -- "${out##*/}" >"${out##*/}.sha256"
echo "Wrote $out and $out.sha256"
