# Two images from one file. Build from the top of the checkout:
#   docker build -f deploy/Dockerfile --target node -t tercet-node .               nodes and the gateway
#   docker build -f deploy/Dockerfile --target controller -t tercet-controller .   that, and the controller

# Any image with Python 3.11 or later and its venv module will do.
ARG TERCET_BASE_IMAGE=python:3.13-slim

FROM ${TERCET_BASE_IMAGE} AS runtime
LABEL tercet.image=""
ENV PATH=/opt/tercet/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PYTHONSAFEPATH=1
RUN python3 -m venv /opt/tercet && pip install "msgpack>=1.0" "siphashc>=2.5" "trio>=0.27" "xxhash>=3.2"

# Tercet itself is copied in last, so that editing it rebuilds in seconds and without the network.
FROM runtime AS package
RUN pip install "hatchling>=1.27"
WORKDIR /source
COPY . .
RUN pip install --no-deps --no-build-isolation --prefix /package . \
    && python3 -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
print(*project['dependencies'], sep='\n')" > /requirements.txt

FROM runtime AS node
COPY --from=package /package /opt/tercet
USER 65534:65534
CMD ["tercet-node", "--help"]

FROM runtime AS controller
COPY --from=package /requirements.txt /opt/tercet/
RUN pip install -r /opt/tercet/requirements.txt
COPY --from=package /package /opt/tercet
ENV HOME=/tmp
USER 65534:65534
CMD ["tercet", "--help"]
