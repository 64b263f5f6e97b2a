"""The GPU's runner and PETSc's build options, with scripts in place of programs and of a GPU."""

import os
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PASSING = 'echo "All tests passed (5 assertions in 2 test cases)"'
KERNEL = '{"backend": "%s", "kernel": "dots", "bytes_per_row": 8, "ns_per_row": %s}'
SOLVED = (
    '{"reason": 2, "steps": 9, "setup": 0.5, "new_values": 0.1, "solve": 0.5, "total": %s,'
    ' "residual": %s}'
)


class OnFakeNode(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        self.environment = {"PATH": f"{self.folder}/bin:{os.environ['PATH']}", "HOME": scratch.name}
        self.script("bin/mpiexec", 'ranks=$2; shift 2; RANKS=$ranks exec "$@"')
        self.script("bin/compute-sanitizer", 'echo "========= ERROR SUMMARY: 0 errors"')
        self.script("tests/device/gpu_tests", PASSING)
        kernels = [KERNEL % ("cuBLAS", 0.3), KERNEL % ("CUDA", 0.1)]
        self.script("benchmarks/kernel_benchmark", "; ".join(f"echo '{k}'" for k in kernels))
        self.solvers()
        self.probe()

    def script(self, name, body):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f'#!/bin/sh\necho "{name} $RANKS $*" >>{self.folder}/calls\n{body}\n')
        path.chmod(0o755)

    def probe(self, gpu="Fake GPU", hypre="false"):
        facts = f'{{"gpu": "{gpu}", "petsc": "3.0.0", "hypre_on_device": {hypre}}}'
        self.script("benchmarks/gpu_probe", f"echo '{facts}'")

    def solvers(self, cases=""):
        self.script(
            "benchmarks/solve_benchmark",
            f"""case "$*" in *-save*) ;; {cases}
            *"-ksp_type cg"*) echo '{SOLVED % (3, 1e-7)}' ;;
            *) echo '{SOLVED % (1, 1e-7)}' ;; esac""",
        )

    def run_runner(self, *arguments, status=0):
        runner = [sys.executable, "-B", ROOT / "benchmarks/gpu_run.py"]
        command = [*runner, *arguments, "--build", self.folder]
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return done.stdout + done.stderr

    def report(self, *arguments, status=0):
        self.run_runner("report", self.folder / "out", *arguments, status=status)
        return (self.folder / "out/report.md").read_text()

    def calls(self, part):
        return [line for line in (self.folder / "calls").read_text().splitlines() if part in line]


class Tests(OnFakeNode):
    def test_runs_on_one_and_two_ranks_and_then_the_sanitizer(self):
        output = self.run_runner("tests")
        self.assertTrue(self.calls("gpu_tests 1 [device]") and self.calls("gpu_tests 2 [device]"))
        self.assertRegex(output, r"(?s)passed  large, 2 ranks.*passed  compute-sanitizer, memcheck")

    def test_no_gpu_is_a_skip(self):
        self.probe(gpu="")
        self.assertIn("Skipped: no GPU", self.run_runner("tests"))
        self.assertEqual(self.calls("gpu_tests"), [])

    def test_a_driver_that_fails_is_no_skip(self):
        self.script("benchmarks/gpu_probe", "echo The driver fails: too old; exit 1")
        self.assertIn("too old", self.run_runner("tests", status=1))

    def test_a_failure_shows_and_stops_nothing(self):
        failing = f'[ "$1" = [kernels] ] && echo wrong sum && exit 1; {PASSING}'
        self.script("tests/device/gpu_tests", failing)
        output = self.run_runner("tests", status=1)
        self.assertRegex(output, r"(?s)FAILED  kernels.*wrong sum.*passed  large, 2 ranks")

    def test_running_no_case_is_a_failure(self):
        self.script("tests/device/gpu_tests", "echo No tests ran")
        self.assertIn("FAILED", self.run_runner("tests", status=1))

    def test_a_sanitizer_that_refuses_the_device_is_a_skip(self):
        self.script("bin/compute-sanitizer", 'echo "===== Error: Device not supported."; exit 1')
        self.assertIn("skipped compute-sanitizer: it refuses", self.run_runner("tests"))

    def test_the_sanitizer_gets_the_time_left_and_its_findings_count(self):
        self.script("bin/compute-sanitizer", "sleep 100")
        self.assertIn("partial compute-sanitizer", self.run_runner("tests", "--minutes", "0.38"))
        self.script("bin/compute-sanitizer", 'echo "===== Invalid __global__ write"; sleep 100')
        self.assertIn("Invalid", self.run_runner("tests", "--minutes", "0.38", status=1))

    def test_a_missing_library_is_named_and_then_found_among_wheels(self):
        wheel = self.folder / "site/nvidia/cu13/lib"
        wheel.mkdir(parents=True)
        for source, options in (
            ("int zero(void) { return 0; }", ["-shared", "-o", wheel / "libcufake.so"]),
            (
                "int zero(void), puts(const char*);"
                'int main(void) { puts("All tests passed (1)"); return zero(); }',
                [f"-L{wheel}", "-lcufake", "-o", self.folder / "tests/device/gpu_tests"],
            ),
        ):
            subprocess.run(["cc", "-xc", "-", *options], input=source, text=True, check=True)
        output = self.run_runner("tests", status=1)
        self.assertRegex(output, r"libcufake\.so not found\. The search .*/usr/local/cuda/lib64")
        self.environment["PYTHONPATH"] = str(self.folder / "site")
        self.assertIn("passed  kernels", self.run_runner("tests"))


class Report(OnFakeNode):
    def test_assembles_each_matrix_once_on_every_core(self):
        text = self.report()
        cores = min(len(os.sched_getaffinity(0)), 16)
        assemblies = [call for call in self.calls(f"solve_benchmark {cores} ") if "-save" in call]
        self.assertEqual(len(assemblies), text.count("| Solver |"))
        self.assertTrue(all("-load" in call for call in self.calls("-ksp_type")))
        self.assertIn("| dots | CUDA | 0.1 | 80 | 3.00× |", text)
        self.assertIn("| sstepcg, amgjacobi | 9 | 500.0 | 100.0 | 500.0 | 3.00× |", text)

    def test_boomeramg_runs_only_on_the_device(self):
        self.assertIn("BoomerAMG is left out", self.report())
        self.assertEqual(self.calls("hypre"), [])
        self.probe(hypre="true")
        self.assertIn("| KSPCG, BoomerAMG | 9 |", self.report())

    def test_rows_are_on_disk_before_a_solver_hangs_and_the_deadline_holds(self):
        self.solvers(f"*gamg*) cp {self.folder}/out/report.md {self.folder}/early; sleep 100 ;;")
        start = time.monotonic()
        text = self.report("--minutes", "0.35")
        self.assertLess(time.monotonic() - start, 60)
        self.assertIn("| sstepcg, Jacobi | 9 |", (self.folder / "early").read_text())
        self.assertRegex(text, r"(?s)GAMG \| stopped after.*not run: no time was left")

    def test_a_row_says_if_it_fell_back_to_the_host(self):
        view = "echo solved on the host, for want of device memory"
        self.solvers(f"*offload*) {view}; echo '{SOLVED % (1, 1e-7)}' ;;")
        self.assertIn("offloaded (on the host, for want of device memory) | 9 |", self.report())

    def test_a_wrong_answer_of_ours_fails_the_report_and_a_peers_does_not(self):
        self.solvers(f"*gamg*) echo '{SOLVED % (1, 0.5)}' ;;")
        self.assertIn("GAMG | failed: reason 2, true residual 0.5", self.report())
        self.solvers(f"*amgjacobi*) echo '{SOLVED % (1, 0.5)}' ;;")
        self.assertIn("amgjacobi | failed", self.report(status=1))


class PetscOptions(OnFakeNode):
    def options(self, present, **variables):
        self.script("bin/nvcc", "")
        self.script("bin/nvidia-smi", present)
        command = [ROOT / "scripts/build-petsc.sh", "--dry-run", "cuda"]
        return subprocess.check_output(command, env=self.environment | variables, text=True)

    def test_every_build_has_ptx_for_later_gpus(self):
        for present, variables, architectures in (
            ("echo NVIDIA-SMI has failed; exit 9", {}, "80"),
            ("echo 9.0; echo 9.0", {}, "90"),
            ("echo 8.6", {"CUDAARCHS": "native"}, "86"),
            ("echo 8.6", {"CUDAARCHS": "100;90-real"}, "90,100"),
        ):
            options = self.options(present, **variables).splitlines()
            newest = architectures.split(",")[-1]
            self.assertIn(f"--with-cuda-arch={architectures}", options)
            ptx = f"CUDAFLAGS+=-gencode arch=compute_{newest},code=compute_{newest}"
            self.assertIn(ptx, options)

    def test_hypre_is_built_from_source_or_taken_as_installed(self):
        self.assertNotIn("hypre", self.options("true"))
        self.assertIn("--download-hypre=", self.options("true", HYPRE_DIR=str(self.folder)))
        self.script("include/HYPRE.h", "")
        self.assertIn("--with-hypre-dir=", self.options("true", HYPRE_DIR=str(self.folder)))


if __name__ == "__main__":
    unittest.main()
