# This has not been run. Build it from the repository's root: docker build -f deploy/Dockerfile .
FROM node:20-bookworm AS build
WORKDIR /source
COPY . .
RUN npm ci && npm prune --omit=dev

FROM node:20-bookworm-slim
WORKDIR /opt/holdfast
COPY --from=build /source/package.json ./
COPY --from=build /source/node_modules node_modules
COPY --from=build /source/prisma/migrations prisma/migrations
COPY --from=build /source/dist dist
RUN ln -s /opt/holdfast/dist/cli/main.js /usr/local/bin/holdfast && install -d -o node -m 700 /data
USER node
ENV NODE_ENV=production HOLDFAST_HOST=0.0.0.0 HOLDFAST_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
HEALTHCHECK CMD node -e "fetch('http://127.0.0.1:8080/health').then((answer) => process.exit(answer.ok ? 0 : 1))"
ENTRYPOINT ["holdfast"]
CMD ["serve"]
