# The engine and the controller. Build from the repository's root: docker build -f docker/Dockerfile -t gldcontrol .
# The platform is fixed because on ARM pip would leave the engine out: it has no wheel there.
FROM --platform=linux/amd64 docker.io/library/debian:bookworm-slim

RUN apt-get update \
    && apt-get install --yes --no-install-recommends libstdc++6 python3 python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/gldcontrol \
    && useradd --uid 10001 --no-create-home gldcontrol \
    && install --directory --owner gldcontrol /results
ENV PATH=/opt/gldcontrol/bin:$PATH

# The dependencies get a layer of their own, so that a change of the source rebuilds in seconds.
WORKDIR /usr/src/gldcontrol
COPY pyproject.toml ./
RUN python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
    | pip install --no-cache-dir --only-binary :all: --requirement /dev/stdin
COPY . ./
RUN pip install --no-cache-dir . && gldcontrol --help > /dev/null

USER 10001
WORKDIR /study
EXPOSE 6267
# The route answers once the model has loaded, for which `serve` allows an hour.
HEALTHCHECK --interval=5s --timeout=10s --start-period=1h \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 6267, timeout=5); c.request('GET', '/gldcontrol/v1/health'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["gldcontrol"]
CMD ["--help"]
