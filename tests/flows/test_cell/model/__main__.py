from tests.flows.test_cell.model.sequence import Sequence
from tests.support.model_runs import main

if __name__ == "__main__":
    main(Sequence)
