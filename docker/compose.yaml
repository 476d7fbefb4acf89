# docker/run.sh sets these variables and runs both services. See docs/containers.md.
x-common: &common
  image: localhost/gldcontrol
  platform: linux/amd64
  user: "${GLDCONTROL_USER:?use docker/run.sh, or set it to UID:GID}"
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: [/tmp]
  stop_grace_period: 40s  # The model's recorders get 30 s to flush.
  environment:
    GLDCONTROL_TOKEN: "${GLDCONTROL_TOKEN:?use docker/run.sh, or set it to a long random text}"
  volumes:
    - "${GLDCONTROL_STUDY:?use docker/run.sh, or set it to the folder of the inputs}:/study:ro"
    - "${GLDCONTROL_RESULTS:?use docker/run.sh, or set it to an empty folder}:/results"

services:
  engine:
    <<: *common
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: [serve, "${GLDCONTROL_MODEL:-models/glm/feeder-12.glm}", --host, 0.0.0.0, --out, /results/engine]
    ports:
      - "127.0.0.1:${GLDCONTROL_PORT:-}:6267"  # A free port, unless one is named.

  controller:
    <<: *common
    command: [run, configs/frc.toml, --set, "simulator.url=http://engine:6267", --out, /results/run]
    healthcheck:
      disable: true  # The image's check is for the engine.
    depends_on:
      engine:
        condition: service_healthy
