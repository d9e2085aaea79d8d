# The context is dist/, which deploy/archive.sh fills.
FROM scratch
COPY ratefront /ratefront
COPY certificates.crt /etc/ssl/certs/ca-certificates.crt
ENV HF_HOME=/data/huggingface
# A new volume takes this folder's owner. With no shell, the way to make a folder is to copy one.
COPY --chown=65532:65532 empty /data/
USER 65532:65532
WORKDIR /data
EXPOSE 7420
ENTRYPOINT ["/ratefront"]
