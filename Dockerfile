FROM python:3.11-slim AS build
COPY . /source
# Kernels are compiled below, for the image's processor. It needs neither pip nor the libraries' own tests.
RUN python -m venv --without-pip /opt/wakeline \
    && PREBUILD_KERNELS=0 pip --python /opt/wakeline/bin/python install --no-cache-dir \
        --constraint /source/constraints.txt /source \
    && find /opt/wakeline/lib -type d -name tests -prune -exec rm -rf {} +

FROM python:3.11-slim
# Kernels are cached for one processor. Naming a level, and not the build machine's own, lets the cache
# serve on any x86 with AVX2. On other processors, build with --build-arg CPU=generic.
ARG CPU=x86-64-v3
ENV PATH=/opt/wakeline/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/wakeline \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    OPENBLAS_NUM_THREADS=1 \
    MALLOC_ARENA_MAX=2
COPY --from=build /opt/wakeline /opt/wakeline
RUN useradd --uid 10001 --create-home wakeline \
    && install -d -o wakeline /var/cache/wakeline \
    && ln -s /opt/wakeline/lib/python3.11/site-packages/wakeline/service/data /data
USER 10001
WORKDIR /home/wakeline
# The worker's kernels are read from this cache even where the root is mounted read-only.
RUN python -m wakeline.service.warm_up
EXPOSE 9464 8050
ENTRYPOINT ["wakeline"]
CMD ["serve", "--host", "0.0.0.0", "--port", "9464"]
