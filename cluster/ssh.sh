#!/usr/bin/env bash
# Workers on machines that you reach by SSH, until you press Ctrl-C:
#   cluster/ssh.sh node1 node2 node3
#   hfdask run study.toml --scheduler tcp://127.0.0.1:8786      # in another terminal
#
# Nothing listens beyond loopback: each machine reaches the scheduler through its own tunnel, and hfdask's
# workers never talk to each other. Other users logged in to these machines can reach it too; where that
# matters, use TLS (docs/clusters.md). Each machine needs the same hfdask, and access to the input and output.
#
# REMOTE_DASK is the dask command on those machines, such as /opt/venv/bin/dask.
set -euo pipefail

if [ "$#" -eq 0 ]; then
    echo "usage: $0 HOST..." >&2
    exit 2
fi

port="${PORT:-8786}"
started=()
trap 'kill "${started[@]}" 2>/dev/null' EXIT

dask scheduler --host 127.0.0.1 --port "$port" --dashboard-address 127.0.0.1:8787 &
started+=("$!")

worker=$(printf '%q ' "${REMOTE_DASK:-dask}" worker "tcp://127.0.0.1:$port" --host 127.0.0.1 \
    --nworkers -1 --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0 --death-timeout 60)

for host in "$@"; do
    ssh -n -tt -o ExitOnForwardFailure=yes -R "127.0.0.1:$port:127.0.0.1:$port" -- "$host" "$worker" &
    started+=("$!")
done
wait
