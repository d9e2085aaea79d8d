# The context is dist/, which deploy/archive.sh fills.
FROM scratch
COPY ratefront /ratefront
USER 65532:65532
# Made by the user, so that a new volume here is that user's too.
WORKDIR /data
EXPOSE 7420
ENTRYPOINT ["/ratefront"]
