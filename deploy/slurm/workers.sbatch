#!/usr/bin/env bash
#SBATCH --job-name=ratefront-workers
#SBATCH --requeue
#SBATCH --open-mode=append
# Lends the allocation to a standing coordinator, and gives it back when there is nothing to do.
# A pre-empted worker hands in its front and leaves.
#
#   sbatch --array 1-20 --cpus-per-task 8 workers.sbatch --coordinator HOST --token-file FILE
set -euo pipefail
exec srun --ntasks "$SLURM_JOB_NUM_NODES" --ntasks-per-node 1 --whole --kill-on-bad-exit=0 \
    "${RATEFRONT:-ratefront}" worker --exit-when-idle "${RATEFRONT_IDLE:-2m}" "$@"
