# The bridge, a simulated tool and HiveMQ Community Edition:
#   docker compose -f config/compose/hivemq.yaml up --build
# The broker asks for no login, so its port is published on loopback only.
name: gemspark-hivemq

x-gemspark: &gemspark
  build: ../..
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  broker:
    image: docker.io/hivemq/hivemq-ce:latest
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
