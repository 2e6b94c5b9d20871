#!/usr/bin/env bash
# Install epcm into /opt/epcm on a bare Debian 13, as root. The Dockerfile and the Apptainer definition both run this.
set -euo pipefail
source=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
export DEBIAN_FRONTEND=noninteractive PIP_NO_CACHE_DIR=1

apt-get update
sed 's/#.*//' "$source/system-packages.txt" |
    xargs apt-get install -y --no-install-recommends ca-certificates python3-dev python3-venv
apt-get clean
rm -rf /var/lib/apt/lists/*

# As constraints, the pins hold without bringing in the tools for development.
python3 -m venv /opt/epcm
/opt/epcm/bin/pip install --constraint "$source/requirements.txt" setuptools
/opt/epcm/bin/pip install --constraint "$source/requirements.txt" --no-build-isolation "$source"

useradd --create-home --uid 1000 epcm
install -d -o epcm -g epcm /work /home/epcm/.cache /home/epcm/.cache/epcm
