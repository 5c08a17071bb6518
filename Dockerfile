FROM node:22-slim AS build
WORKDIR /app
COPY . .
RUN npm ci && npm prune --omit=dev --ignore-scripts

FROM node:22-slim
WORKDIR /app
COPY --from=build /app .
RUN install -d -o node -g node /data

ENV NODE_ENV=production APP_HOST=0.0.0.0 DATA_DIR=/data
USER node
EXPOSE 8080
HEALTHCHECK CMD ["node", "-e", "fetch('http://127.0.0.1:8080/api/v1/health').then((reply) => process.exit(reply.ok ? 0 : 1))"]
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
# The message board. To serve your own document, mount its folder and pass: serve /service/openapi.yaml
CMD ["serve", "."]
