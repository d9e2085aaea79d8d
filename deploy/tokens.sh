#!/usr/bin/env bash
# Makes a coordinator's secrets ahead of its first start, for their owner alone: a token, a worker token and a read
# token as variables in FILE, and beside it key.pem and certificate.pem. What exists is kept, and each token is made
# to name the certificate. Needs openssl.
set -euo pipefail
file=${1:?usage: tokens.sh FILE}
key=$(dirname "$file")/key.pem certificate=$(dirname "$file")/certificate.pem
umask 077
[[ -e $key ]] || openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -pkeyopt ec_param_enc:named_curve -out "$key"
[[ -e $certificate ]] || openssl req -x509 -new -key "$key" -out "$certificate" -days 36500 -config - << END
[req]
prompt = no
distinguished_name = name
x509_extensions = extensions
[name]
CN = ratefront
[extensions]
subjectAltName = DNS:ratefront, DNS:localhost, IP:127.0.0.1
END
fingerprint=$(openssl x509 -in "$certificate" -outform DER | openssl dgst -sha256 -r | cut -d ' ' -f 1)
if [[ ! -e $file ]]; then
    for variable in RATEFRONT_TOKEN RATEFRONT_WORKER_TOKEN RATEFRONT_READ_TOKEN; do
        echo "$variable=$(openssl rand -hex 24)"
    done > "$file"
fi
sed -E "/^RATEFRONT_[A-Z_]*TOKEN=./ s/(\.sha256-.*)?$/.sha256-$fingerprint/" "$file" > "$file.new"
mv "$file.new" "$file"
