FROM python:3.11-slim AS build
RUN python -m venv /opt/tailwatch
WORKDIR /source
COPY . .
RUN /opt/tailwatch/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres,dask]"

FROM python:3.11-slim
# LightGBM, which grows ngboost's trees, needs OpenMP.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home tailwatch \
    && install --directory --owner tailwatch /data
COPY --from=build /opt/tailwatch /opt/tailwatch
COPY tailwatch/examples /examples
ENV PATH=/opt/tailwatch/bin:$PATH \
    TAILWATCH_STORE=/data/store \
    NUMBA_CACHE_DIR=/data/kernels
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=90s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=4)"]
CMD ["tailwatch", "serve", "--host", "0.0.0.0", "--port", "8000"]
