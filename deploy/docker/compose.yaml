x-hardened: &hardened
  image: localhost/ratefront
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  coordinator:
    <<: *hardened
    command: [serve, --listen, "0.0.0.0:7420", --data, /data]
    # It makes those that are not given, and up.sh copies them to .env.
    environment:
      RATEFRONT_TOKEN: ${RATEFRONT_TOKEN:-}
      RATEFRONT_WORKER_TOKEN: ${RATEFRONT_WORKER_TOKEN:-}
      RATEFRONT_READ_TOKEN: ${RATEFRONT_READ_TOKEN:-}
    ports: ["${RATEFRONT_PUBLISH:-127.0.0.1:7420}:7420"]
    volumes: ["data:/data"]
    healthcheck:
      test: [CMD, /ratefront, health]
      interval: 3s

  worker:
    <<: *hardened
    command: [worker, --coordinator, "coordinator:7420"]
    environment:
      RATEFRONT_TOKEN: ${RATEFRONT_WORKER_TOKEN:-}
      # Workers on one host would each take all of its cores.
      RATEFRONT_ISLANDS: ${RATEFRONT_ISLANDS:-1}

volumes:
  data:
