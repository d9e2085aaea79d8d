#!/usr/bin/env bash
#SBATCH --job-name=ratefront-compress
#SBATCH --requeue
#SBATCH --open-mode=append
# Compresses every NetCDF and HDF5 file below a folder. The tasks of a job array share the files. A task that is
# requeued, or submitted again with the same arguments, carries on.
#
#   sbatch --array 0-19 --cpus-per-task 8 compress.sbatch FOLDER OUT [FLAGS OF COMPRESS]
#
# FOLDER/a/b.nc becomes OUT/a/b.nc.rf. Set RATEFRONT if the binary is not on the PATH.
set -euo pipefail
usage="usage: compress.sbatch FOLDER OUT [FLAGS OF COMPRESS]"
folder=$(realpath -e -- "${1:?$usage}") out=$(realpath -m -- "${2:?$usage}")
shift 2
tasks=${SLURM_ARRAY_TASK_COUNT:-1}
task=$(((${SLURM_ARRAY_TASK_ID:-0} - ${SLURM_ARRAY_TASK_MIN:-0}) / ${SLURM_ARRAY_TASK_STEP:-1}))
if ((task >= tasks)); then
    echo "error: give --array one range, such as 0-19" >&2
    exit 1
fi

mapfile -d '' files < <(
    find -L "$folder" -type f -regextype posix-extended -iregex '.*/[^./][^/]*\.(nc[34]?|cdf|h5|hdf5|he5)' -printf '%P\0' |
        LC_ALL=C sort -z
)
if ((${#files[@]} == 0)); then
    echo "error: $folder has no NetCDF or HDF5 file" >&2
    exit 1
fi

# Archives that are there already are skipped, which is right only if they were made as these would be.
mkdir -p "$out"
request=$(printf '%q ' "$folder" "$@")
draft=$(mktemp "$out/.request.XXXXXX")
echo "$request" > "$draft"
mv --no-clobber "$draft" "$out/.request" 2> /dev/null || true
rm -f "$draft"
if [[ $request != "$(cat "$out/.request")" ]]; then
    echo "error: $out holds archives of another folder, or with other flags; name a new one" >&2
    exit 1
fi

failures=0
for ((index = task; index < ${#files[@]}; index += tasks)); do
    input=$folder/${files[index]} archive=$out/${files[index]}.rf
    [[ $archive -nt $input ]] && continue
    echo "${files[index]}"
    mkdir -p "${archive%/*}"
    "${RATEFRONT:-ratefront}" compress "$input" --out "$archive" "$@" || failures=$((failures + 1))
done
if ((failures > 0)); then
    echo "error: $failures of this task's files failed" >&2
    exit 1
fi
