ARG BASE=docker.io/library/node:24-slim
# The same for the builder's own architecture. Older buildah ignores --platform below, and must be told.
ARG BUILD_BASE=${BASE}

# Only the last stage is of the target's architecture, and it runs nothing, so no build needs an emulator.
# Install scripts stay off: koffi's binary comes as a package of its own, and the base image already has Node.
FROM --platform=$BUILDPLATFORM ${BUILD_BASE} AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund --no-update-notifier --cache /tmp/npm \
  && rm -rf /tmp/npm
COPY . .
RUN node scripts/build.ts

FROM --platform=$BUILDPLATFORM ${BUILD_BASE} AS dependencies
WORKDIR /app
COPY package.json package-lock.json ./
ARG TARGETARCH
RUN cpu=$(echo "$TARGETARCH" | sed s/amd64/x64/) \
  && npm ci --omit=dev --cpu="$cpu" --ignore-scripts --no-audit --no-fund --no-update-notifier --cache /tmp/npm \
  && rm -rf /tmp/npm \
  && test -d "node_modules/@koromix/koffi-linux-$cpu" \
  && mkdir /state

# The compiled source comes last, so that a change to it rebuilds one small layer.
FROM ${BASE}
WORKDIR /app
ENV NODE_ENV=production
# Numeric, so that the kubelet can verify runAsNonRoot.
USER 1000:1000
EXPOSE 49986 8080 5201
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["serve"]
# Docker gives a new volume the owner of the folder that it covers, so the server can write in one that is mounted here.
COPY --from=dependencies --chown=1000:1000 /state /var/lib/speedfleet
COPY --from=dependencies /app .
COPY --from=build /app/dist dist
