# A coordinator, two workers and etcd on one machine. In the folder that holds the data:
#   AUTOGRAM_TOKEN=$(openssl rand -hex 32) DATA=wan.csv OWNER=$(id -u):$(id -g) \
#     docker compose --file CHECKOUT/deploy/compose.yaml run --rm coordinator
# The run is written to run/ there. The same command ending in `down` then stops etcd.
name: autogram

x-autogram: &autogram
  image: autogram:0.1.0
  pull_policy: never
  build:
    context: ..
    dockerfile: deploy/Containerfile
  user: ${OWNER:?set OWNER to the user and group that may write here}
  environment:
    AUTOGRAM_TOKEN: ${AUTOGRAM_TOKEN:?set AUTOGRAM_TOKEN to any secret}
  volumes:
    - ${PWD}:/work
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  coordinator:
    <<: *autogram
    command:
      - mine
      - ${DATA:?set DATA to a file or folder here}
      - --out=run
      - --listen=0.0.0.0:7070
      - --etcd=http://etcd:2379
    depends_on: [etcd, worker]

  worker:
    <<: *autogram
    command: [worker, "--etcd=http://etcd:2379"]
    depends_on: [etcd]
    restart: on-failure:5
    deploy:
      replicas: ${WORKERS:-2}

  etcd:
    image: quay.io/coreos/etcd:v3.5.21
    command:
      - etcd
      - --data-dir=/tmp/etcd
      - --listen-client-urls=http://0.0.0.0:2379
      - --advertise-client-urls=http://etcd:2379
    user: "65532:65532"
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
