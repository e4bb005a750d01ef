# Two images from one file. Neither has been built by the project: see docs/dataflow.md.
#   docker build -t fraudbeam .                          the command line
#   docker build -t fraudbeam-worker --target worker .   a Beam worker, for Dataflow or Flink

FROM python:3.11-slim AS installed
# LightGBM needs OpenMP.
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/*
COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[model,dataflow]" && rm -rf /src

FROM installed AS worker
# Beam's launcher. Its version must be apache-beam's.
COPY --from=apache/beam_python3.11_sdk:2.77.0 /opt/apache/beam /opt/apache/beam
ENTRYPOINT ["/opt/apache/beam/boot"]

FROM installed
RUN useradd --create-home fraudbeam
USER fraudbeam
WORKDIR /home/fraudbeam
ENTRYPOINT ["fraudbeam"]
CMD ["demo"]
