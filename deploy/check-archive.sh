#!/usr/bin/env bash
# Has the static binary find its coordinator by name in another Debian release, whose nsswitch.conf names
# systemd's modules first. Needs root, debootstrap and iproute2. The system is kept in ROOT for the next run.
set -euo pipefail
binary=$(realpath "${1:?usage: check-archive.sh BINARY ROOT}")
root=${2:?usage: check-archive.sh BINARY ROOT}
# shellcheck source=/dev/null
release=$(. /etc/os-release && [[ $VERSION_CODENAME == trixie ]] && echo bookworm || echo trixie)

if [[ ! -v IS_ISOLATED ]]; then
    if [[ ! -x $root/usr/sbin/dnsmasq ]]; then
        debootstrap --variant=minbase --include=libnss-myhostname,dnsmasq-base "$release" "$root" > /dev/null
    fi
    # A network of its own, with nothing but loopback.
    IS_ISOLATED=yes exec unshare --net "$0" "$@"
fi

trap 'kill $(jobs -p); wait' EXIT
ip link set lo up
install "$binary" "$root/ratefront"
echo 'hosts: myhostname files dns' > "$root/etc/nsswitch.conf"
echo '127.0.0.1 localhost in-hosts' > "$root/etc/hosts"
echo 'nameserver 127.0.0.1' > "$root/etc/resolv.conf"
chroot "$root" dnsmasq --no-daemon --no-resolv --no-hosts --local=/test/ --host-record=in-dns.test,127.0.0.1 2> /dev/null &
chroot "$root" /ratefront serve --log-level error > /dev/null &
for _ in {1..100}; do
    chroot "$root" /ratefront health &> /dev/null && chroot "$root" getent hosts in-dns.test > /dev/null && break
    sleep 0.1
done

for name in localhost in-hosts in-dns.test; do
    chroot "$root" /ratefront health --coordinator "$name"
done
{ chroot "$root" /ratefront health --coordinator unknown.test 2>&1 || true; } | grep 'cannot reach'
echo "the archive's binary looks names up in $release"
