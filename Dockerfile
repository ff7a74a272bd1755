# Any Debian-like base with Python 3.11 or later and its venv module will do.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
WORKDIR /src
COPY constraints.txt pyproject.toml README.md ./
COPY streamest streamest
RUN python3 -m venv /opt/streamest \
    && /opt/streamest/bin/pip install --no-cache-dir --constraint constraints.txt '.[aws,protoc,registry]' \
    && /opt/streamest/bin/pip uninstall --yes pip setuptools

FROM ${BASE}
COPY --from=build /opt/streamest /opt/streamest
ENV PATH=/opt/streamest/bin:${PATH} \
    PYTHONDONTWRITEBYTECODE=1 \
    STREAMEST_LISTEN=[::]:9464
USER 10001:10001
EXPOSE 9464
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python3", "-m", "streamest.daemons.healthcheck"]
ENTRYPOINT ["streamest"]
CMD ["run"]
