#!/usr/bin/env bash
# Turns Raspberry Pi OS Lite (64-bit) into a Tribar, or updates one. Logs and settings stay.
# Usage: sudo [TRIBAR_UPDATE_KEY=FILE.pub] image/install.sh, on the Pi.
# apply.sh runs it in a chroot, with --in-chroot.
set -euo pipefail
umask 022
source=$(cd "$(dirname "$0")/.." && pwd)
boot=/boot/firmware
venv=/opt/tribar
in_chroot=$([[ ${1-} == --in-chroot ]] && echo true || echo false)

check_system() {
    local why
    if ((EUID != 0)); then
        why="run it with sudo"
    elif [[ $(dpkg --print-architecture) != arm64 || ! -f $boot/config.txt || ! -f $boot/cmdline.txt ]]; then
        why="this is not a 64-bit Raspberry Pi OS with /boot/firmware. To make an image, use build.sh"
    elif ! grep -q '^PARTUUID=[^[:space:]]*-02[[:space:]]\+/[[:space:]]' /etc/fstab; then
        why="/etc/fstab does not name the second partition as the root"
    elif [[ ${TRIBAR_UPDATE_KEY-} ]] && ! grep -qE '^(sk-)?(ssh|ecdsa)-' "$TRIBAR_UPDATE_KEY"; then
        why="$TRIBAR_UPDATE_KEY: not an OpenSSH public key"
    else
        return 0
    fi
    echo "install.sh: $why" >&2
    exit 1
}

open_running_system() {
    mount -o remount,rw /
    mount -o remount,rw $boot
    "$source/image/partition.sh" "/dev/$(lsblk --noheadings --output PKNAME "$(findmnt -no SOURCE /)")"
}

install_packages() {
    local wanted=(python3-venv hostapd wireless-regdb rfkill avahi-daemon polkitd dbus dosfstools fdisk)
    wanted+=(openssh-client) # ssh-keygen checks updates
    wanted+=(exfatprogs)     # repairs sticks, as dosfstools does
    if [[ $(dpkg-query -W -f '${db:Status-Status}\n' "${wanted[@]}" 2>&1 | sort -u) != installed ]]; then
        apt-get update -qq
        # Only Raspberry Pi's archive is sure to have it. Without it there are no LEDs.
        if apt-cache show python3-lgpio &>/dev/null; then wanted+=(python3-lgpio); fi
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${wanted[@]}"
        apt-get clean
    fi
}

install_tribar() {
    local copy pip=("$venv/bin/python" -m pip --quiet --disable-pip-version-check --no-cache-dir)
    [[ -x $venv/bin/pip ]] || python3 -m venv --system-site-packages $venv # for lgpio
    export PIP_CONFIG_FILE=/dev/null
    "${pip[@]}" install --no-deps --only-binary :all: --requirement "$source/image/requirements.txt"
    copy=$(mktemp -d) # building writes beside the source
    cp -r "$source"/{pyproject.toml,README.md,LICENSE,edge,web} "$copy"
    "${pip[@]}" install --no-deps --no-index --no-build-isolation --force-reinstall "$copy"
    rm -r "$copy"
}

# A new folder for them, so that no earlier update hides what was just installed.
set_up_updates() {
    ln -sfn "/data/updates/$(cat /proc/sys/kernel/random/uuid)" $venv/updates
    if [[ ${TRIBAR_UPDATE_KEY-} ]]; then
        awk 'NF { print "tribar", $1, $2 }' "$TRIBAR_UPDATE_KEY" | replace $venv/allowed_signers
    fi
    [[ -e $venv/allowed_signers ]] || echo "No key was given, so this device will take no update files."
}

install_services() {
    groupadd --force --system gpio
    id tribar &>/dev/null || useradd --system --user-group --home-dir /nonexistent --shell /usr/sbin/nologin tribar
    cd "$source/systemd"
    install -D -m 644 -t /etc/systemd/system units/*
    install -D -m 644 -t /etc/systemd/network network/*
    install -D -m 755 -t /usr/local/lib/tribar scripts/*
    ln -sf /usr/local/lib/tribar/tribar-device /usr/local/bin/
    for unit in tribar tribar-web tribar-stick@; do
        install -D -m 644 drop-ins/sandbox.conf "/etc/systemd/system/$unit.service.d/sandbox.conf"
    done
    install -D -m 644 drop-ins/watchdog.conf /etc/systemd/system.conf.d/90-tribar.conf
    install -D -m 644 drop-ins/network-manager.conf /etc/NetworkManager/conf.d/90-tribar.conf
    install -D -m 644 rules/udev.rules /etc/udev/rules.d/90-tribar.rules
    install -D -m 644 rules/polkit.rules /etc/polkit-1/rules.d/10-tribar.rules
    install -D -m 644 rules/tmpfiles.conf /etc/tmpfiles.d/tribar.conf
    systemctl --quiet enable tribar{,-web,-prepare,-hotspot,-grow}.service tribar-web.socket \
        systemd-networkd.service avahi-daemon.service
}

# Logins, whatever waits for a keyboard or a network, probes serial ports, or writes to the root.
switch_off_the_rest() {
    systemctl --quiet mask ssh.{service,socket} {sshswitch,regenerate_ssh_host_keys,sshd-keygen}.service \
        {userconfig,systemd-firstboot,hostapd,ModemManager,rpi-resize,resize2fs_once,dphys-swapfile}.service \
        {systemd-networkd,NetworkManager}-wait-online.service {rpi-eeprom-update,fake-hwclock}.service \
        {apt-daily,apt-daily-upgrade,man-db,logrotate,dpkg-db-backup,e2scrub_all}.timer
    mkdir -p /etc/cloud /etc/rpi/swap.conf.d /etc/systemd/system-generators
    ln -sf /dev/null /etc/systemd/system-generators/systemd-ssh-generator
    touch /etc/cloud/cloud-init.disabled
    printf '[Main]\nMechanism=none\n' >/etc/rpi/swap.conf.d/90-tribar.conf
}

make_root_read_only() {
    local root others in_ram=(/tmp /var/tmp /var/log /var/lib/systemd /var/lib/NetworkManager)
    root=$(awk '$2 == "/" && $1 !~ /^#/ { print $1 }' /etc/fstab)
    others=$(awk -v ours=" / $boot /data ${in_ram[*]} " '!index(ours, " " $2 " ")' /etc/fstab)
    mkdir -p /data "${in_ram[@]}"
    {
        [[ -z $others ]] || echo "$others"
        echo "$root / ext4 ro,noatime 0 1"
        # It holds the password and the PIN.
        echo "${root%-02}-01 $boot vfat ro,nofail,umask=027,gid=$(id -g tribar) 0 2"
        echo "${root%-02}-03 /data ext4 noatime,nosuid,nodev,nofail,x-systemd.growfs 0 2"
        printf 'tmpfs %s tmpfs nosuid,nodev,mode=1777,size=10%% 0 0\n' "${in_ram[@]:0:2}"
        printf 'tmpfs %s tmpfs nosuid,nodev,mode=755,size=32M 0 0\n' "${in_ram[@]:2}"
    } | replace /etc/fstab
    ln -sf /run/NetworkManager/resolv.conf /etc/resolv.conf
    if $in_chroot; then : >/etc/machine-id; fi # so that no two cards share one
    echo tribar >/etc/hostname
    { grep -v '^127\.0\.1\.1' /etc/hosts || true; echo "127.0.1.1 tribar"; } | replace /etc/hosts
}

set_up_boot() {
    local kept
    [[ -e $boot/tribar.toml ]] || cp "$source/image/tribar.toml" $boot/
    # With this file, Imager 1 customises through cloud-init, which is off. Without it, it adds a
    # script that cannot delete itself from a read-only partition, and reboots at every start.
    [[ -e $boot/user-data ]] || echo '#cloud-config' >$boot/user-data
    replace $boot/tribar-config.txt <"$source/image/config.txt"
    grep -q '^include tribar-config.txt' $boot/config.txt ||
        printf '\n[all]\ninclude tribar-config.txt\n' >>$boot/config.txt
    # Without the first start's growing of the root, which would run into the logs.
    kept=$(tr -s '[:space:]' '\n' <$boot/cmdline.txt | grep -vE '^(resize|init=.*|r[ow]|fsck\.repair=.*|)$')
    echo "${kept//$'\n'/ } ro fsck.repair=yes" | replace $boot/cmdline.txt
}

replace() {
    cat >"$1.new"
    sync "$1.new"
    mv "$1.new" "$1"
}

check_system
$in_chroot || open_running_system
install_packages
install_tribar
set_up_updates
install_services
switch_off_the_rest
make_root_read_only
set_up_boot
sync
$in_chroot || echo "Done. Restart the Pi. From then on its Wi-Fi is the hotspot, and SSH is off."
