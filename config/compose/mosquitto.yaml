# The bridge, a simulated tool and Mosquitto:
#   docker compose -f config/compose/mosquitto.yaml up --build
# The broker asks for no login, so its port is published on loopback only.
name: gemspark-mosquitto

x-gemspark: &gemspark
  build: ../..
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  broker:
    image: docker.io/library/eclipse-mosquitto:2
    command: ["mosquitto", "-c", "/mosquitto-no-auth.conf"]
    ports: ["127.0.0.1:1883:1883"]
  tool:
    <<: *gemspark
    command: ["simulate", "--model", "/usr/share/gemspark/gem-tool.toml", "--listen", "0.0.0.0:5000"]
    healthcheck: { disable: true }
  bridge:
    <<: *gemspark
    restart: unless-stopped
    stop_grace_period: 30s
    tmpfs: [/tmp]
    volumes:
      - ./site.toml:/etc/gemspark/site.toml:ro
      - state:/var/lib/gemspark

volumes:
  state:
