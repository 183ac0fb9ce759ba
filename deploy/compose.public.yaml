# Laid over compose.yaml: publishes on every interface, and refuses to without a key.
# `!override` needs Compose 2.24.4 or later.
x-keys: &keys
  TONEWAVE_API_KEYS: ${TONEWAVE_API_KEYS:?set a key before publishing beyond loopback}

services:
  tonewave:
    environment: *keys
    ports: !override ["8000:8000"]
  replica:
    environment: *keys
  balancer:
    ports: !override ["8080:8080"]
