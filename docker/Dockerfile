# From the repository's root: docker build -f docker/Dockerfile --target cpu -t eegtorch:cpu .
# The targets are cpu, cuda and szcore.

FROM python:3.11-slim-bookworm AS base
# The caches lie in /tmp and the folders are open to all, so that the images run under any user id.
ENV PIP_NO_CACHE_DIR=1 PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib EEGTORCH_CACHE=/tmp/eegtorch \
    TORCHINDUCTOR_CACHE_DIR=/tmp/inductor
RUN useradd --create-home --uid 1000 eegtorch && install -d -o eegtorch -m 1777 /work /output
WORKDIR /work
ENTRYPOINT ["eegtorch"]
CMD ["--help"]

# PyPI's torch brings its own CUDA libraries. The host needs a driver and NVIDIA's toolkit.
FROM base AS cuda
ENV NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=compute,utility
RUN pip install torch==2.14.1 torchaudio==2.11.1
COPY . /src
RUN pip install /src
USER 1000

# torchaudio must come from the same index as torch, or it fails to import.
FROM base AS cpu
RUN pip install --index-url https://download.pytorch.org/whl/cpu torch==2.14.1 torchaudio==2.11.1
COPY . /src
RUN pip install /src && python -c "import torchaudio"
USER 1000

# It has no /model, since szcore.sh takes the shipped model only where nothing is mounted there.
FROM cpu AS szcore
ENTRYPOINT ["sh", "/src/docker/szcore.sh"]
CMD []
