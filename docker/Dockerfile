ARG BASE_IMAGE=debian:bookworm-slim
ARG BUILD_IMAGE

FROM ${BUILD_IMAGE:-$BASE_IMAGE} AS build
COPY .ci/packages.sh /src/.ci/
RUN bash -c 'source /src/.ci/packages.sh && need_package_tools'
COPY . /src
RUN /src/run package

FROM ${BASE_IMAGE}
COPY --from=build /src/build/package/dmdcd_*.deb /tmp/
# A fixed user number lets the host give that user a token file or a key.
RUN useradd --system --uid 740 --user-group --home-dir /var/lib/dmdcd dmdcd \
 && apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates curl /tmp/dmdcd_*.deb \
 && rm -rf /var/lib/apt/lists/* /tmp/dmdcd_*.deb
USER 740
ENV DMDCD_BIND=0.0.0.0 DMDCD_DATA_DIR=/var/lib/dmdcd
EXPOSE 7740 7741
# TLS may be set in a config file, so both are tried. A certificate names the host as others know it.
HEALTHCHECK --interval=5s --timeout=3s --start-period=120s \
  CMD place="127.0.0.1:${DMDCD_HTTP_PORT:-7741}/readyz"; \
    curl --fail --silent "http://$place" || curl --fail --silent --insecure "https://$place"
CMD ["dmdcd"]
