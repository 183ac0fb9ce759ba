# docker compose up                                               One server, on the CPU
# docker compose --profile cluster up balancer                    Replicas, Redis and HAProxy
# docker compose -f compose.yaml -f deploy/compose.gpu.yaml …     Either, on the GPUs
# docker compose -f compose.yaml -f deploy/compose.public.yaml …  Either, beyond loopback
name: tonewave

x-environment: &environment
  TONEWAVE_API_KEYS: ${TONEWAVE_API_KEYS:-}

x-server: &server
  build: .
  restart: unless-stopped
  stop_grace_period: 35s  # longer than the drain, which Docker's 10 s would cut short
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  tonewave:
    <<: *server
    environment: *environment
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["data:/data"]

  replica:
    <<: *server
    profiles: [cluster]
    environment:
      <<: *environment
      TONEWAVE_REDIS_URL: redis://redis:6379/0
    volumes: ["cluster-data:/data"]
    depends_on:
      redis: {condition: service_healthy}
    deploy:
      replicas: 2

  redis:
    image: docker.io/library/redis:7-alpine
    profiles: [cluster]
    restart: unless-stopped
    # Nothing is saved: running streams write their sessions again after a restart.
    command: [redis-server, --save, "", --appendonly, "no"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  balancer:
    image: docker.io/library/haproxy:3.2-alpine
    profiles: [cluster]
    restart: unless-stopped
    command: [haproxy, -f, /config/defaults.cfg, -f, /config/compose.cfg]
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["./deploy/haproxy:/config:ro"]
    depends_on:
      replica: {condition: service_healthy}

volumes:
  data:
  cluster-data:
