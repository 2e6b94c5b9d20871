#!/usr/bin/env bash
# Take the Dockerfile's steps without a container engine, and run the main job as its user. Needs root and debootstrap.
#   docker/rehearse-image.sh FOLDER
# FOLDER is made a bare Debian 13, unless it is one already: prepare it yourself if apt or pip needs settings there.
set -euo pipefail
repository=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
image=$(readlink -m "${1:?name a folder for the image}")

[[ -f $image/etc/debian_version ]] || debootstrap --variant=minbase trixie "$image"
[[ ! $image -ef / && ! -e $image/opt/epcm ]] || { echo "$image is not a bare image." >&2 && exit 2; }
mkdir -p "$image/opt/epcm-source"
sed -n 's/^!//p' "$repository/.dockerignore" | tar -C "$repository" --exclude=__pycache__ -cT - |
    tar -C "$image/opt/epcm-source" -x
cp "$repository/docker/check-main-job.sh" "$image/opt/"
cp /etc/ssl/certs/ca-certificates.crt "$image/opt/host-certificates.crt"

# The mounts belong to this one command, and go with it.
inside() {
    unshare --mount bash -ec '
        mount -t proc proc "$0/proc"
        mount -t sysfs -o ro sysfs "$0/sys"
        mount -t tmpfs tmpfs "$0/dev/shm"
        exec chroot "$0" env -i PATH=/opt/epcm/bin:/usr/sbin:/usr/bin LANG=C.UTF-8 "$@"' "$image" "$@"
}

inside HOME=/root PIP_CERT=/opt/host-certificates.crt bash /opt/epcm-source/docker/install.sh
rm -r "$image/opt/epcm-source"
inside HOME=/home/epcm setpriv --reuid=epcm --regid=epcm --init-groups env -C /work bash /opt/check-main-job.sh

# As `docker run --user` has it: a user whom the image does not know, with a home that cannot be written.
install -d -o 4321 "$image/work/stranger"
inside HOME=/ setpriv --reuid=4321 --regid=4321 --clear-groups env -C /work/stranger bash /opt/check-main-job.sh
