"""Taking out of a model's data what its intercept explains, so that a constant in the target changes no step."""

from lagrangia._forms.form import Form, Point, Rows
from lagrangia._forms.intercept import intercept_of
from lagrangia._forms.magnitudes import data_point
from lagrangia._transforms.reformulate import Reformulation


def centred(form: Form) -> Reformulation:
    if (intercept := intercept_of(form)) is None:
        return Reformulation(form)
    place, column = intercept
    explained, squares = form.dual.sums(float(column @ data_point(form.h, form.m)), float(column @ column))
    if not explained:
        return Reformulation(form)
    mean = explained / squares

    def moved(point: Point, by: float) -> Point:
        x = point.x.copy()
        x[place] += by
        return Point(x, point.y)

    rows = [
        Rows(size, h.transformed(shift=-mean * column[span]))
        for (size, h), span in zip(form.rows, form.row_spans, strict=True)
    ]
    return Reformulation(form.replaced(rows=rows), lambda given: moved(given, -mean), lambda found: moved(found, mean))
