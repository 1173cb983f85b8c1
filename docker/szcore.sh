#!/bin/sh
# SzCORE's container contract: read /data/$INPUT, and write the events to /output/$OUTPUT.
# Arguments go to eegtorch predict.
set -eu
: "${INPUT:?Set INPUT to the name of the EDF under /data}"
: "${OUTPUT:?Set OUTPUT to the name of the TSV to write under /output}"

fail() {
    echo "Error: $*" >&2
    exit 1
}

# A mount that lacks its model is an error, and no reason to use another model.
if [ -z "${MODEL:-}" ]; then
    MODEL=scalp
    if [ -e "${MODEL_DIR:=/model}" ]; then MODEL="$MODEL_DIR/model.ckpt"; fi
fi

recording="${DATA_DIR:-/data}/$INPUT"
if [ -d "$recording" ]; then fail "$recording is a folder. INPUT names one recording."; fi

target="${OUTPUT_DIR:-/output}/$OUTPUT"
folder=$(dirname "$target")
if ! mkdir -p "$folder" 2>/dev/null || [ ! -w "$folder" ]; then
    fail "User $(id -u) cannot write to $folder. Docker makes a missing folder as root, so make" \
        "it yourself first, and run with --user \"\$(id -u):\$(id -g)\"."
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
echo "Model: $MODEL" >&2
eegtorch predict "$MODEL" "$recording" --out "$scratch" "$@"

find "$scratch" -name '*_events.tsv' -exec cp {} "$target.partial" \;
mv "$target.partial" "$target"
