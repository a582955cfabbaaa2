#!/usr/bin/env bash
# Gives a two-partition Raspberry Pi OS disk room in its root, and a third partition for the logs.
# Usage: partition.sh DISK. Its root may be mounted. A disk that has the partition is left alone.
set -euo pipefail
disk=$1
root_spare_mb=600
data_mb=256 # it grows at the first start
sectors_a_mb=2048

fail() {
    echo "$disk: $*" >&2
    exit 1
}

[[ $disk == *[0-9] ]] && stem=${disk}p || stem=$disk
[[ $(blkid --probe -s PTTYPE -o value "$disk") == dos && $(blkid --probe -s TYPE -o value "${stem}2") == ext4 ]] ||
    fail "not laid out like Raspberry Pi OS, with a boot and a root partition"

if [[ ! -e ${stem}3 ]]; then
    read -r root_start root_sectors < <(partx --noheadings --nr 2 --output START,SECTORS "$disk")
    # On a 4 MB boundary, as cards like it.
    data_start=$(((root_start + root_sectors + root_spare_mb * sectors_a_mb) / 8192 * 8192))
    ((data_start + data_mb * sectors_a_mb <= $(blockdev --getsz "$disk"))) ||
        fail "the root fills the card, so there is no room for the logs. Flash it again, and before" \
            "its first start take the word 'resize', or 'init=...', out of cmdline.txt"
    sfdisk=(sfdisk --quiet --no-reread --no-tell-kernel)
    echo ", $((data_start - root_start))" | "${sfdisk[@]}" -N 2 "$disk"
    echo "$data_start, ${data_mb}M" | "${sfdisk[@]}" --append "$disk"
    partx --update "$disk"
    findmnt --source "${stem}2" >/dev/null || e2fsck -f -p "${stem}2" || (($? == 1))
    resize2fs "${stem}2"
    # Blocks, journal and inodes for the size that it will have.
    mkfs.ext4 -q -F -L tribar-data -b 4096 -J size=32 -i 262144 -m 0 "${stem}3"
    tune2fs -c 1 -e remount-ro "${stem}3" >/dev/null # a full check at every start
fi
[[ $(blkid --probe -s LABEL -o value "${stem}3") == tribar-data ]] || fail "its third partition is not Tribar's"
