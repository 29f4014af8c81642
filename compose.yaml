# echo "LOWTIDE_TOKEN=$(openssl rand -hex 24)" > .env && docker compose up --build
# For speeds and watts, mount a network file in the controller, and add its path to the command.
# Both ports are published on loopback. For switches elsewhere, set LOWTIDE_LISTEN to this machine's address.
x-service: &service
  build: {context: ., target: service}
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  environment:
    LOWTIDE_TOKEN: ${LOWTIDE_TOKEN:?set it to 16 or more characters}

services:
  optimizer:
    <<: *service
    command: [serve, --http, "0.0.0.0:8750"]
  controller:
    <<: *service
    command: [run, --listen, "0.0.0.0:6653", --http, "0.0.0.0:8751", --optimizer, "http://optimizer:8750"]
    depends_on: [optimizer]
    ports: ["${LOWTIDE_LISTEN:-127.0.0.1}:6653:6653", "127.0.0.1:8751:8751"]
    volumes: ["state:/var/lib/lowtide"]  # the journal of sleeping ports must outlive the container
    stop_grace_period: 20s  # it needs up to 10 s to wake every port

volumes:
  state:
