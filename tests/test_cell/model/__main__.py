from tests.support.model_runs import main
from tests.test_cell.model.sequence import Sequence

if __name__ == "__main__":
    main(Sequence)
