# Two images from one file. Neither has been built by the project: see docs/deploy.md.
#   docker build -t fraudbeam .                          the command line
#   docker build -t fraudbeam-worker --target worker .   a Beam worker, for Dataflow or Flink

# Only this stage sees the source, and no image holds its layers. .dockerignore lets in only the package's own files.
FROM python:3.11-slim AS wheel
WORKDIR /src
COPY pyproject.toml setup.py MANIFEST.in README.md LICENSE ./
COPY fraudbeam fraudbeam
COPY pipelines pipelines
COPY transforms transforms
COPY fraudcore fraudcore
COPY cql cql
COPY runner_configs runner_configs
RUN pip wheel --no-cache-dir --no-deps --wheel-dir /wheel .

FROM python:3.11-slim AS installed
# LightGBM needs OpenMP.
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/*
COPY constraints.txt /wheel/
COPY --from=wheel /wheel /wheel
RUN pip install --no-cache-dir --constraint /wheel/constraints.txt "$(echo /wheel/*.whl)[model,files,dataflow]"

FROM installed AS worker
# Beam's launcher. Its version must be apache-beam's.
COPY --from=apache/beam_python3.11_sdk:2.77.0 /opt/apache/beam /opt/apache/beam
ENTRYPOINT ["/opt/apache/beam/boot"]

FROM installed
# By number, since Kubernetes cannot tell from a name that it is not root.
RUN useradd --create-home --uid 1000 fraudbeam
USER 1000
WORKDIR /home/fraudbeam
ENTRYPOINT ["fraudbeam"]
CMD ["demo"]
