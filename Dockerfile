# docker build -t lowtide .                     the controller, the optimizer, solve and replay; not root
# docker build -t lowtide-lab --target lab .    adds Mininet and Open vSwitch; run it with --privileged
ARG BASE=debian:12-slim

FROM $BASE AS python
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3 \
    && rm -rf /var/lib/apt/lists/*
ENV PATH=/opt/lowtide/bin:$PATH LANG=C.UTF-8

FROM python AS build
RUN apt-get update && apt-get install --yes --no-install-recommends python3-venv ca-certificates
COPY . /source
RUN python3 -m venv /opt/lowtide && pip install --no-cache-dir --constraint /source/requirements.lock /source

FROM python AS installed
COPY --from=build /opt/lowtide /opt/lowtide
# The kernels are for this processor. On another kind they are compiled again, once, which takes about a minute.
RUN python3 -m lowtide_optimizer.solving.warmup
ENTRYPOINT ["lowtide"]

FROM installed AS lab
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        mininet openvswitch-switch ethtool iproute2 iputils-ping net-tools iperf iperf3 procps \
    && rm -rf /var/lib/apt/lists/*
CMD ["lab", "bundled"]

FROM installed AS service
RUN useradd --system --uid 10001 --create-home --home-dir /var/lib/lowtide lowtide
USER 10001
ENV HOME=/var/lib/lowtide
WORKDIR /var/lib/lowtide
EXPOSE 6653 8750 8751
CMD ["--help"]
