"""The peer of bench_petab.py, which runs in an environment of its own.

It reads a problem's path, an optimiser and starting values as JSON, and writes what they led to.
"""

import json
import logging
import sys
import time
import warnings

import numpy as np
import pypesto.optimize
import pypesto.petab
import roadrunner

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable()
    roadrunner.Logger.disableLogging()
    task = json.load(sys.stdin)
    importer = pypesto.petab.PetabImporter.from_yaml(task["path"], simulator_type="roadrunner")
    problem = importer.create_problem()
    # libroadrunner has no sensitivities, so the gradient comes from differences.
    if task["optimiser"] == "fides":
        import fides

        problem.objective = pypesto.FD(problem.objective)
        optimiser = pypesto.optimize.FidesOptimizer(fides.BFGS(), verbose=logging.ERROR)
    else:
        optimiser = pypesto.optimize.ScipyOptimizer(task["optimiser"])
    names = [problem.x_names[i] for i in problem.x_free_indices]
    values = []
    began = time.process_time()
    for start in task["starts"]:
        problem.set_x_guesses([problem.get_full_vector(np.log10([start[name] for name in names]))])
        result = pypesto.optimize.minimize(problem, optimiser, n_starts=1, progress_bar=False)
        values.append(float(result.optimize_result.fval[0]))
        if time.process_time() - began > task["seconds"]:
            break
    print(json.dumps({"values": values, "seconds": time.process_time() - began}))
