FROM node:22-bookworm-slim AS build
WORKDIR /app
COPY package*.json ./
COPY vendor* vendor/
RUN npm ci --ignore-scripts
COPY tsconfig*.json ./
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:22-bookworm-slim
WORKDIR /app
COPY package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
# The one folder that the service can write to. Mount a volume here to keep its files.
RUN mkdir data && chown node data

# Without a key, the service refuses to start rather than serve plaintext.
ENV NODE_ENV=production REQUIRE_ENCRYPTION=true LOG_DIR=off
USER node
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=5s --start-period=15s \
    CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT || 8080}/healthz`).then(({ ok }) => process.exit(ok ? 0 : 1), () => process.exit(1))"]
# Not `npm start`: SIGTERM would never reach Node.
CMD ["node", "dist/main.js"]
