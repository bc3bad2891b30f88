# The runtime image needs libgcc, CA certificates and a glibc no older than the build image's. It needs no shell.
ARG BUILD_IMAGE=docker.io/library/rust:1-bookworm
ARG RUNTIME_IMAGE=gcr.io/distroless/cc-debian12

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked --no-default-features \
    && install -D target/release/gemspark /out/gemspark \
    && mkdir -p /out/state \
    && rm -rf target

FROM ${RUNTIME_IMAGE}
LABEL org.opencontainers.image.title="gemspark" \
      org.opencontainers.image.description="SECS/GEM to Sparkplug B bridge" \
      org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /out/gemspark /usr/local/bin/gemspark
# A new named volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /out/state /var/lib/gemspark
COPY LICENSE config/gem-tool.toml /usr/share/gemspark/
# Without this, glibc keeps the memory of large messages after they are gone.
ENV MALLOC_MMAP_THRESHOLD_=1048576
ENV STATE_DIRECTORY=/var/lib/gemspark
VOLUME /var/lib/gemspark
USER 65532:65532
# The site file needs an [http] table for this.
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s CMD ["/usr/local/bin/gemspark", "health"]
ENTRYPOINT ["/usr/local/bin/gemspark"]
CMD ["run", "--config", "/etc/gemspark/site.toml"]
