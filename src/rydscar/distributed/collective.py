"""Work of all ranks: those on one machine share it, and PETSc's errors become ours."""

from typing import TypeVar

from rydscar.distributed.libraries import MPI, WORLD, PETSc
from rydscar.errors import ConvergenceError
from rydscar.runtime import cores, memory, ranks, threads
from rydscar.runtime.cost import Plan

T = TypeVar("T")


class SharedPlan(Plan[T]):
    """A plan whose cost is that of one rank, and is held against its part of the machine."""

    def run(self) -> T:
        ranks.abort_on_uncaught_errors()  # Again, since Typer and others replace the hook.
        own_cores, own_bytes = _shares()
        try:
            with threads.at_most(own_cores), memory.share(ceiling=memory.held() + own_bytes):
                return super().run()
        except PETSc.Error as error:
            raise ConvergenceError(
                f"PETSc stopped. If it lacks memory, use more machines or fewer sites.\n{error}"
            ) from error


def _shares() -> tuple[int, float]:
    """This rank's cores and bytes. A launcher may have bound each rank to cores of its own."""
    machine = WORLD.Split_type(MPI.COMM_TYPE_SHARED)
    count = machine.size
    all_cores = set().union(*machine.allgather(cores.allowed()))
    free = machine.allreduce(memory.on_machine(), MPI.MIN)
    machine.Free()
    return max(1, cores.usable(all_cores) // count), free / count
