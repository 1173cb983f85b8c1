# Set HOST_UID to your user id (id -u) if it is not 1000, so that the runs belong to you.
x-common: &common
  image: eegtorch:cpu
  build: {context: .., dockerfile: docker/Dockerfile, target: cpu}
  user: "${HOST_UID:-1000}"
  environment:
    EEGTORCH_DATA: /data
    EEGTORCH_CACHE: /work/lightning_logs/.cache
  volumes:
    - ../lightning_logs:/work/lightning_logs
    - ${EEGTORCH_DATA:-.}:/data:ro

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
