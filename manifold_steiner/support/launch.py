"""How this process was launched: its MPI rank and its arguments. Asking does not start MPI."""

import os
import sys

# The variables in which each launcher gives the rank and the number of ranks. PMIx has none for the
# number, so Slurm's count serves: that of the step, or else of the job.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
    ("PMIX_RANK", "SLURM_NTASKS"),
)
_command_line_is_ours = False


def launched_ranks() -> tuple[int, int]:
    """Return this process's rank, and the number of ranks."""
    for rank, size in _LAUNCHERS:
        if rank in os.environ and size in os.environ:
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


def keep_command_line() -> None:
    """Do not let PETSc read the process's arguments, which are those of our own command."""
    global _command_line_is_ours
    _command_line_is_ours = True


def petsc_arguments() -> list[str]:
    """Return the command line for PETSc, which reads it as it would if Firedrake had started it.

    It is told not to list the options that it leaves, since those may be the program's own.
    """
    if _command_line_is_ours:
        return []
    return [*sys.argv[:1], "-options_left", "0", *sys.argv[1:]]
