#!/usr/bin/env bash
# stand-in-base.sh NAME: gives buildah an image of that name, where no registry can be reached.
# Like node:22-bookworm-slim, it is a minimal Debian 12 with Node 22 and the user `node`.
set -euo pipefail

root=$(mktemp -d)
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"

debootstrap --variant=minbase bookworm "$root"
micromamba create --yes --quiet --always-copy --root-prefix "$root" --prefix "$root/opt/node" \
  --relocate-prefix /opt/node --override-channels --channel conda-forge nodejs=22
rm -rf "$root"/{pkgs,var/cache/apt/archives/*.deb,usr/share/{doc,man,locale},opt/node/{include,share}}
ln -s /opt/node/bin/{node,npm,npx} "$root/usr/local/bin/"
chroot "$root" useradd --uid 1000 --create-home node

# Behind a proxy that ends TLS, npm must trust what it trusts on this machine.
cp "${NODE_EXTRA_CA_CERTS:-/etc/ssl/certs/ca-certificates.crt}" "$root/etc/authorities.pem"

container=$(buildah from scratch)
buildah add --quiet "$container" "$root" /
buildah config --env NODE_EXTRA_CA_CERTS=/etc/authorities.pem \
  --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
buildah commit --quiet --rm --format docker "$container" "$1"
