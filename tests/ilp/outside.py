"""Solves a model file with a real solver, which writes its own solution file. Each gives the optimum, or None."""

import re
import shutil
import subprocess

import pytest


def highs(model, solution, style=0):
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    assert solver.readModel(str(model)) == highspy.HighsStatus.kOk
    solver.run()
    solver.writeSolution(str(solution), style)
    status = solver.getModelStatus().name
    assert status in ("kOptimal", "kInfeasible")
    return solver.getObjectiveValue() if status == "kOptimal" else None


def scip(model, solution):
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(model))
    solver.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
    solver.optimize()
    solver.writeBestSol(str(solution))
    assert solver.getStatus() in ("optimal", "infeasible")
    return solver.getObjVal() if solver.getNSols() else None


def cplex(model, solution):
    from cplex import Cplex

    solver = Cplex()
    solver.set_results_stream(None)
    solver.set_log_stream(None)
    solver.read(str(model))
    solver.parameters.mip.tolerances.mipgap.set(0)
    solver.parameters.threads.set(1)
    solver.solve()
    if "infeasible" in solver.solution.get_status_string():
        return None
    solver.solution.write(str(solution))
    return solver.solution.get_objective_value()


def glpk(model, solution):
    log = _run("glpsol", "--lp" if ".lp" in model.suffixes else "--freemps", model, "-w", solution)
    if re.search("HAS NO (PRIMAL |INTEGER )?FEASIBLE", log):
        return None
    return float(re.search(r"^s mip \d+ \d+ o (\S+)", solution.read_text(), re.M)[1])


def glpk_report(model, solution):
    optimum = glpk(model, solution)
    _run("glpsol", "--lp" if ".lp" in model.suffixes else "--freemps", model, "-o", solution)
    return optimum


def cbc(model, solution, *options):
    _run("cbc", model, "solve", *options, "solution", solution)
    status, value = solution.read_text().splitlines()[0].split(" - objective value")
    assert status in ("Optimal", "Infeasible", "Integer infeasible")
    return float(value) if status == "Optimal" else None


def _run(command, *arguments):
    if not shutil.which(command):
        pytest.skip(f"{command} is not installed")
    return subprocess.run([command, *arguments], capture_output=True, text=True, check=True, timeout=300).stdout


READERS = (highs, scip, pytest.param(cplex, marks=pytest.mark.cplex), glpk, cbc)
