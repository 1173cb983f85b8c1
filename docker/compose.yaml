# Set HOST_UID and HOST_GID (id -u, id -g) if they are not 1000, so that the runs belong to you.
x-common: &common
  image: eegtorch:cpu
  build: {context: .., dockerfile: docker/Dockerfile, target: cpu}
  user: "${HOST_UID:-1000}:${HOST_GID:-1000}"
  environment:
    EEGTORCH_DATA: /data
    EEGTORCH_CACHE: /work/lightning_logs/.cache
  # Docker would make a missing folder as root, and the container could not write there.
  volumes:
    - type: bind
      source: ../lightning_logs
      target: /work/lightning_logs
      bind: {create_host_path: false}
    - type: bind
      source: ${EEGTORCH_DATA:-.}
      target: /data
      read_only: true
      bind: {create_host_path: false}

services:
  train:
    <<: *common
    entrypoint: [eegtorch, train]
    command: [data=simulated]

  train-gpu:
    <<: *common
    image: eegtorch:cuda
    build: {context: .., dockerfile: docker/Dockerfile, target: cuda}
    profiles: [gpu]
    entrypoint: [eegtorch, train]
    command: [data=simulated]
    deploy:
      resources:
        reservations:
          devices: [{driver: nvidia, count: all, capabilities: [gpu]}]

  tensorboard:
    <<: *common
    entrypoint: [tensorboard, --logdir, lightning_logs, --host, 0.0.0.0]
    ports: ["127.0.0.1:6006:6006"]
