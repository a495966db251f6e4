# Two replicas behind nginx, sharing named streams through Redis:
#   docker compose -f deploy/compose.yaml up --build
# It listens on this machine only. To open it to others, set CHIRPTRACK_PUBLISH=8000 and CHIRPTRACK_TOKEN.
name: chirptrack

x-replica: &replica
  build: ..
  environment:
    CHIRPTRACK_BROKER: redis://redis:6379/0
    CHIRPTRACK_SOURCE: ${CHIRPTRACK_SOURCE:-demo}
    CHIRPTRACK_TOKEN: ${CHIRPTRACK_TOKEN:-}
    CHIRPTRACK_ALLOW_HOST: replica1,replica2,${CHIRPTRACK_ALLOW_HOST:-}
    CHIRPTRACK_ALLOW_ORIGIN: ${CHIRPTRACK_ALLOW_ORIGIN:-}
    FORWARDED_ALLOW_IPS: "*"  # only nginx reaches the replicas, so the log may trust its X-Forwarded-For
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  depends_on: [redis]

services:
  replica1: *replica
  replica2: *replica

  redis:
    image: redis:7-alpine
    command: [redis-server, --save, "", --appendonly, "no"]  # it holds nothing worth keeping
    restart: unless-stopped

  nginx:
    image: nginx:stable-alpine
    ports: ["${CHIRPTRACK_PUBLISH:-127.0.0.1:8000}:8000"]
    volumes: ["./nginx.conf:/etc/nginx/conf.d/default.conf:ro"]
    restart: unless-stopped
    depends_on:
      replica1: { condition: service_healthy }
      replica2: { condition: service_healthy }
