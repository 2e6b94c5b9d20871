# From the repository's root:
#   docker build --platform linux/amd64 -f docker/Dockerfile -t epcm .
#   docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/work" epcm epcm run klein-macro-40mm
FROM debian:13.8-slim

COPY . /opt/epcm-source
RUN bash /opt/epcm-source/docker/install.sh && rm -r /opt/epcm-source

ENV PATH=/opt/epcm/bin:$PATH LANG=C.UTF-8
USER epcm
WORKDIR /work
CMD ["epcm", "--help"]
