#!/bin/sh
# SzCORE's container contract: read /data/$INPUT, and write the events to /output/$OUTPUT.
# Arguments go to eegtorch predict.
set -eu
: "${INPUT:?Set INPUT to the name of the EDF under /data}"
: "${OUTPUT:?Set OUTPUT to the name of the TSV to write under /output}"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
eegtorch predict "${MODEL:-/model/model.ckpt}" "${DATA_DIR:-/data}/$INPUT" --out "$scratch" "$@"

target="${OUTPUT_DIR:-/output}/$OUTPUT"
mkdir -p "$(dirname "$target")"
find "$scratch" -name '*_events.tsv' -exec cp {} "$target.partial" \;
mv "$target.partial" "$target"
