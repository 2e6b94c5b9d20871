#!/usr/bin/env bash
# Install the last commit as a wheel and from git, each in a new environment, and run the main job from another folder.
#   ./run docker/rehearse-install.sh FOLDER
set -euo pipefail
repository=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
mkdir "${1:?name a new folder to work in}"
cd "$1"

git clone --quiet "$repository" clone
python -m build --outdir dist clone >build.log

rehearse() {
    local place=$PWD/$1
    python -m venv "$place/environment"
    "$place/environment/bin/pip" install --quiet "$2"
    env -C "$place" -u VIRTUAL_ENV PATH="$place/environment/bin:/usr/bin:/bin" EPCM_CACHE="$place/cache" \
        bash "$repository/docker/check-main-job.sh"
}

rehearse wheel dist/epcm-*.whl
rehearse git "git+file://$repository"
