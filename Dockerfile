FROM node:22-bookworm-slim AS base
WORKDIR /app

FROM base AS build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts/build.js scripts/
COPY src src
RUN npm run build

FROM base AS dependencies
COPY package.json package-lock.json ./
# The one optional package is SQLite for Node 20. This Node has its own.
RUN npm ci --omit=dev --omit=optional --ignore-scripts

FROM base AS runtime
RUN apt-get update \
    && apt-get install -y --no-install-recommends tini \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 1001 sealwire \
    && useradd --uid 1001 --gid 1001 --no-create-home --shell /usr/sbin/nologin sealwire \
    && install -d -o 1001 -g 1001 -m 700 data logs \
    && ln -s /app/dist/cli/main.js /usr/local/bin/sealwire
# The code stays root's, so the service cannot change it.
COPY package.json ./
COPY --from=dependencies /app/node_modules node_modules
COPY --from=build /app/dist dist

ENV NODE_ENV=production HOST=0.0.0.0 LOG_DIR=/app/logs
USER 1001:1001
VOLUME ["/app/data", "/app/logs"]
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=5s --start-period=15s \
    CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT || 8080}/healthz`).then(({ ok }) => process.exit(ok ? 0 : 1), () => process.exit(1))"]

# Not `npm start`: SIGTERM would never reach Node.
# For the gateway, give another command: sealwire gateway http://backend:3000 --paths /api
ENTRYPOINT ["/usr/bin/tini", "--"]
CMD ["node", "dist/main.js"]
