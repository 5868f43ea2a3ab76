# A scheduler and workers on one machine:
#   export DATA=/path/to/ticks OUT=/path/to/results RUN_AS="$(id -u):$(id -g)"
#   docker compose -f cluster/compose.yaml up --build --detach --scale worker=4
#   docker compose -f cluster/compose.yaml run --rm client
# The scheduler's port stays inside Compose's network. Only the dashboard is published, on loopback.
x-hfdask: &hfdask
  image: hfdask
  user: "${RUN_AS:-1000}"
  volumes:
    - "${DATA:?set DATA to the folder of tick files}:/data:ro"
    - "${OUT:?set OUT to an existing folder for the results}:/out"

services:
  scheduler:
    <<: *hfdask
    build:
      context: ..
      dockerfile: cluster/Dockerfile
    command: [dask, scheduler, --host, scheduler, --dashboard-address, "scheduler:8787"]
    ports:
      - "127.0.0.1:8787:8787"

  worker:
    <<: *hfdask
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GB, --no-dashboard]
    depends_on: [scheduler]
    restart: unless-stopped

  client:
    <<: *hfdask
    command: [hfdask, run, --data, /data, --out, /out, --scheduler, "tcp://scheduler:8786"]
    depends_on: [worker]
    profiles: [client]
