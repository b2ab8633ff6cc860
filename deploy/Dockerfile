# From the repository's root: docker build -f deploy/Dockerfile -t tickgate:0.1.0 .
# The full image has the C compiler that the order path is built with.
FROM python:3.13-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY deploy/compile.py deploy/compile.py
COPY proto proto
COPY rules rules
COPY server server
COPY clients clients
RUN python -m venv /opt/tickgate \
    && /opt/tickgate/bin/pip install --no-cache-dir --constraint constraints.txt ".[nats,xlsx]" \
    && /opt/tickgate/bin/python -c "import tickgate.rules.compiled as path; assert path.IS_COMPILED, path.describe()"

FROM python:3.13-slim-bookworm
# A new named volume takes its owner from the directory that it is mounted on.
RUN groupadd --gid 10001 tickgate \
    && useradd --no-log-init --uid 10001 --gid 10001 --no-create-home --shell /usr/sbin/nologin tickgate \
    && install -d -o 10001 -g 10001 -m 0700 /var/lib/tickgate /etc/tickgate/credentials
COPY --from=build /opt/tickgate /opt/tickgate
COPY deploy/healthcheck.py /opt/tickgate/healthcheck.py
COPY deploy/production.toml /opt/tickgate/production.toml
# A variable, not a flag, so that one given to the container wins over it.
ENV PATH=/opt/tickgate/bin:$PATH PYTHONUNBUFFERED=1 TICKGATE_OVERLAY=/opt/tickgate/production.toml
USER 10001:10001
VOLUME /var/lib/tickgate
EXPOSE 50551 9551
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "/opt/tickgate/healthcheck.py", "127.0.0.1:9552"]
ENTRYPOINT ["tickgate"]
CMD ["serve", \
     "--listen=0.0.0.0:50551", \
     "--metrics=0.0.0.0:9551", \
     "--health=127.0.0.1:9552", \
     "--data=/var/lib/tickgate", \
     "--tls-cert=/etc/tickgate/credentials/server.pem", \
     "--tls-key=/etc/tickgate/credentials/server.key", \
     "--access=/etc/tickgate/credentials/access.toml", \
     "--wait-for-books", \
     "--log-format=json"]
