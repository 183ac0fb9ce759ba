# One image for both cases: it uses a GPU under `--gpus all`, and the CPU otherwise.
# The base may be any Debian or Ubuntu whose python3 is 3.11 or later.
ARG BASE_IMAGE=docker.io/library/debian:bookworm-slim

FROM ${BASE_IMAGE} AS python
# Debian withdraws a version when it patches it, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates python3 \
 && rm -rf /var/lib/apt/lists/*

FROM python AS build
# hadolint ignore=DL3008
RUN apt-get update \
 && apt-get install -y --no-install-recommends g++ python3-dev python3-venv \
 && rm -rf /var/lib/apt/lists/* \
 && python3 -m venv /opt/tonewave
WORKDIR /source
COPY . .
# CUDA 12 rather than 13, because it runs on older drivers and GPUs as well as new ones.
ARG EXTRAS=cuda12,dng,redis
RUN --mount=type=cache,target=/root/.cache/pip \
    /opt/tonewave/bin/pip install ".[${EXTRAS}]"

FROM python
LABEL org.opencontainers.image.title="Tonewave" \
      org.opencontainers.image.description="Real-time HDR-to-SDR tone mapping"
RUN useradd --uid 10001 --user-group --home-dir /tmp --no-create-home tonewave \
 && install -d -o tonewave -g tonewave /data
COPY --from=build /opt/tonewave /opt/tonewave

# `video` mounts the driver's NVDEC and NVENC libraries. Some Kubernetes device plug-ins put the
# driver in /usr/local/nvidia without telling the linker.
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility,video \
    LD_LIBRARY_PATH=/usr/local/nvidia/lib64 \
    PATH=/opt/tonewave/bin:$PATH \
    TONEWAVE_HOST=0.0.0.0 \
    TONEWAVE_PORT=8000 \
    TONEWAVE_DATA_DIR=/data

# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=120s \
    CMD ["python", "-I", "-c", "import http.client, os; server = http.client.HTTPConnection('127.0.0.1', os.environ['TONEWAVE_PORT']); server.request('GET', '/healthz'); exit(server.getresponse().status != 200)"]
ENTRYPOINT ["tonewave"]
CMD ["serve"]
