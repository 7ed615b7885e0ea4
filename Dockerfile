FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH REVISION
RUN GOOS=$TARGETOS GOARCH=$TARGETARCH make build REVISION=$REVISION && mkdir /data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/bin/failcast /usr/local/bin/failcast
COPY --from=build --chown=65532:65532 /data /var/lib/failcast
# The demo keeps its request log here.
COPY --from=build --chown=65532:65532 /data /tmp
USER 65532:65532
# Loopback, the default, cannot be reached from outside a container.
ENV FAILCAST_HTTP_LISTEN=:9470 FAILCAST_GRPC_LISTEN=:9471
EXPOSE 9470 9471
ENTRYPOINT ["/usr/local/bin/failcast"]
CMD ["serve", "--data-dir=/var/lib/failcast"]
