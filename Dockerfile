# dist/ is plain JavaScript with every library bundled, so one native build serves each platform.
FROM --platform=$BUILDPLATFORM node:24-bookworm-slim AS build
WORKDIR /src
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts/build.ts scripts/bundling.ts scripts/
COPY src src
RUN node scripts/build.ts

# Node, its libraries and CA certificates: no shell and no package manager.
FROM gcr.io/distroless/nodejs24-debian12:nonroot
ENV PATH=/nodejs/bin
WORKDIR /app
COPY --from=build /src/package.json /app/package.json
COPY --from=build /src/dist /app/dist
USER 65532:65532
ENTRYPOINT ["node", "/app/dist/lifeboat.js"]
