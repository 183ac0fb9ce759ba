# Laid over compose.yaml: gives the servers the host's GPUs. Needs the NVIDIA Container Toolkit.
x-gpu: &gpu
  environment:
    TONEWAVE_BACKEND: cuda  # refuse to start, rather than fall back to the CPU
  deploy:
    resources:
      reservations:
        devices:
          - {driver: nvidia, count: all, capabilities: [gpu, compute, utility, video]}

services:
  tonewave: *gpu
  replica: *gpu
