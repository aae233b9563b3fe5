"""What every method shares: its interface, its last step, and the records of its work."""

from ._interface import Attempt, Method, Settings, blank_solution, conclude
from ._work import SavePath, add_work, check_save_path, empty_path, no_work, record, with_answer_on_path
