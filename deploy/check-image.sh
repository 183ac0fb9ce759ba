#!/bin/bash
# Builds the image and maps a still and a clip through it, with no container engine and no image
# registry: the base is a debootstrap tree. Run it as root, with buildah, curl, debootstrap and jq.
#
#   deploy/check-image.sh [ARGUMENTS FOR buildah bud]
#
# BASE_TREE  A debootstrap tree to reuse. By default one is made, and deleted afterwards.
# MIRROR     The Debian mirror for a new tree. By default, debootstrap's own.
# PORT       A free loopback port, 8765 by default: the container shares the host's network.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
port=${PORT:-8765}
url=http://127.0.0.1:$port
work=$(mktemp -d)
chmod 711 "$work"
runner=

clean_up() {
    if [[ $runner ]]; then
        kill "$(cat "$work/check/pid")" && wait "$runner" || true
    fi
    rm -rf --one-file-system "$work"
}
trap clean_up EXIT

export BUILDAH_ISOLATION=chroot
buildah() { command buildah --storage-driver vfs --root "$work/images" --runroot "$work/run" "$@"; }
request() { curl --silent --show-error --fail-with-body --noproxy '*' "$@"; }
step() { printf '\n== %s\n' "$1"; }

step "Make the base image"
tree=${BASE_TREE:-$work/tree}
[[ -d $tree ]] || debootstrap --variant=minbase bookworm "$tree" ${MIRROR:+"$MIRROR"}
base=$(buildah from scratch)
buildah add --quiet "$base" "$tree" /
buildah config --env PATH=/usr/sbin:/usr/bin "$base"
buildah commit --quiet --rm "$base" localhost/tonewave-base

step "Build"
# The OCI format has no health check.
buildah bud --format docker --pull-never --build-arg BASE_IMAGE=localhost/tonewave-base \
    --tag localhost/tonewave "$@" "$checkout"
container=$(buildah from --pull-never localhost/tonewave)
config=$(buildah inspect --type image localhost/tonewave | jq .Docker.config)
mapfile -t entrypoint < <(jq -r '(.Entrypoint + .Cmd)[]' <<<"$config")
mapfile -t health_check < <(jq -r '.Healthcheck.Test[1:][]' <<<"$config")
install -d -o 10001 -g 10001 "$work/check"
inside() {
    buildah run --volume "$work/check:/check" --env TONEWAVE_HOST=127.0.0.1 \
        --env "TONEWAVE_PORT=$port" --env TONEWAVE_LOG_LEVEL=warning "$container" -- "$@" </dev/null
}

step "It is not root, and is unhealthy while nothing listens"
[[ $(inside id -u) == 10001 ]]
if inside "${health_check[@]}" 2>/dev/null; then
    echo "the health check passed with no server: is port $port in use?" >&2
    exit 1
fi

step "Serve"
# shellcheck disable=SC2016  # for the inner shell to expand
inside sh -c 'echo $$ >/check/pid && exec "$@"' sh "${entrypoint[@]}" &
runner=$!
request --retry 120 --retry-delay 1 --retry-connrefused "$url/readyz" 2>/dev/null | jq -c .
inside "${health_check[@]}"
[[ $(request "$url/") == *"<title>Tonewave"* ]]

step "Map a still and a clip"
request -o "$work/still.exr" "$url/v1/samples/still.exr"
request -o "$work/check/still.png" --data-binary "@$work/still.exr" "$url/v1/images"
inside tonewave probe /check/still.png
request -o "$work/check/clip.mp4" "$url/v1/samples/clip.mp4"
inside tonewave map /check/clip.mp4 /check/sdr.mp4 --server "$url"
inside tonewave probe /check/sdr.mp4

step "The CUDA kernels compile with the image's own libraries"
inside python -c '
from cupy.cuda import nvrtc
from tonewave.backends._cuda import compiler, launches
print(len(compiler.compile_source(nvrtc, launches.RENDER_SOURCE, "sm_75").image), "bytes")'

step "Stop on SIGTERM"
kill "$(cat "$work/check/pid")"
wait "$runner"
runner=
echo "The image works."
