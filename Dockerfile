# The full install: Firedrake, PETSc and Open MPI, with manifold-steiner as the entry point.
ARG BASE_IMAGE=debian:13.1-slim
FROM ${BASE_IMAGE}

ENV MANIFOLD_STEINER_PREFIX=/opt/firedrake \
    PIP_CONSTRAINT=/opt/manifold-steiner/scripts/constraints.txt \
    PIP_NO_CACHE_DIR=1 \
    OMP_NUM_THREADS=1

# The slow part comes first, so that a change to the project does not repeat it. The compilers
# stay in the image, since Firedrake compiles each form when it is first used.
COPY scripts/install-firedrake scripts/constraints.txt /opt/manifold-steiner/scripts/
RUN /opt/manifold-steiner/scripts/install-firedrake --no-project && rm -rf /var/lib/apt/lists/*

COPY . /opt/manifold-steiner
RUN /opt/manifold-steiner/scripts/install-firedrake \
    && useradd --create-home --uid 1000 steiner \
    && install -d -m 777 /data

# The container may run under any user id, so all caches are in a home that anyone can write.
# The PATH has no link in it: numba keeps a cache for each path by which the package is reached.
USER steiner
ENV PATH=/opt/firedrake/2026.10.0/venv/bin:$PATH \
    HOME=/home/steiner \
    FIREDRAKE_CACHE_DIR=/home/steiner/.cache
WORKDIR /data
# Compile the kernels and the forms now, and not in each new container. numba keys its cache by the
# processor. PyOP2 does not, and compiles with -march=native, so its binaries must not stay.
RUN export PYOP2_CACHE_DIR=/tmp/pyop2 \
    && manifold-steiner compile && manifold-steiner demo sphere --quick \
    && rm -rf /tmp/pyop2 && chmod -R a+rwX /home/steiner

ENTRYPOINT ["manifold-steiner"]
CMD ["--help"]
