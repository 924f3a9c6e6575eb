#!/bin/bash
# Usage: sbatch docs/slurm.sh CASE.toml
#SBATCH --job-name=tetwave
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=8
#SBATCH --mem=0
#SBATCH --time=02:00:00
set -eu

# Load the modules that PETSc was built with here, such as: module load openmpi petsc-complex slepc-complex
source "$SLURM_SUBMIT_DIR/.venv/bin/activate"
export OMP_NUM_THREADS="$SLURM_CPUS_PER_TASK"

# One process checks the case, and compiles the kernels that the ranks will share.
tetwave run "$1" --check --no-report
mpiexec -n "$SLURM_NTASKS" --bind-to none tetwave run "$1" --out "results/$SLURM_JOB_ID"
