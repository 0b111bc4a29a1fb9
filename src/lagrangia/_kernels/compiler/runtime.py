"""What entries and kernels call, in LLVM's language. It needs only Python's C interface and NumPy's.

An allocation begins with Numba's record of it: a count of references, and at byte 24 the address of the data.
"""

from lagrangia._kernels.loader import NDARRAY, NUMPY_API, RAISE

# Places in Python's objects, in bytes.
TYPE = object.__basicsize__ - 8
LENGTH, ITEMS = object.__basicsize__, tuple.__basicsize__
DATA, AXES, SHAPE, STRIDES, _, DTYPE, FLAGS = range(object.__basicsize__, object.__basicsize__ + 56, 8)

_WRITABLE = 0x400
_NEW_FROM_DESCR, _SET_BASE_OBJECT = 94, 282  # in NumPy's table of functions

ALLOCATOR = """
declare ptr @PyMem_RawMalloc(i64)
declare void @PyMem_RawFree(ptr)

define ptr @NRT_MemInfo_alloc_aligned(i64 %size, i32 %alignment) noinline {
  %bytes = add i64 %size, 128
  %record = call ptr @PyMem_RawMalloc(i64 %bytes)
  %failed = icmp eq ptr %record, null
  br i1 %failed, label %done, label %fill
fill:
  %address = ptrtoint ptr %record to i64
  %excess = and i64 %address, 63
  %offset = sub i64 128, %excess
  %data = getelementptr i8, ptr %record, i64 %offset
  %place = getelementptr i8, ptr %record, i64 24
  store i64 1, ptr %record
  store ptr %data, ptr %place
  br label %done
done:
  ret ptr %record
}

define void @NRT_MemInfo_call_dtor(ptr %record) {
  call void @PyMem_RawFree(ptr %record)
  ret void
}
"""

# For an array that is stored by rows. In other layouts a kernel cannot reshape.
RESHAPE = """
define internal i1 @by_rows(i64 %axes, ptr %shape, ptr %strides, i64 %size, i1 %write) {
  br label %next
next:
  %left = phi i64 [%axes, %0], [%axis, %body]
  %stride = phi i64 [%size, %0], [%wider, %body]
  %so.far = phi i1 [true, %0], [%fits, %body]
  %done = icmp eq i64 %left, 0
  br i1 %done, label %end, label %body
body:
  %axis = sub i64 %left, 1
  %length.at = getelementptr i64, ptr %shape, i64 %axis
  %stride.at = getelementptr i64, ptr %strides, i64 %axis
  %length = load i64, ptr %length.at
  %old = load i64, ptr %stride.at
  %new = select i1 %write, i64 %stride, i64 %old
  store i64 %new, ptr %stride.at
  %same = icmp eq i64 %new, %stride
  %single = icmp eq i64 %length, 1
  %fine = or i1 %same, %single
  %fits = and i1 %so.far, %fine
  %wider = mul i64 %stride, %length
  br label %next
end:
  %empty = icmp eq i64 %stride, 0
  %answer = or i1 %so.far, %empty
  ret i1 %answer
}

define i32 @numba_attempt_nocopy_reshape(i64 %axes, ptr %shape, ptr %strides, i64 %new.axes, ptr %new.shape,
                                         ptr %new.strides, i64 %size, i32 %by.columns) {
  %possible = call i1 @by_rows(i64 %axes, ptr %shape, ptr %strides, i64 %size, i1 false)
  call i1 @by_rows(i64 %new.axes, ptr %new.shape, ptr %new.strides, i64 %size, i1 true)
  %answer = zext i1 %possible to i32
  ret i32 %answer
}
"""

# Arguments are lent without a record, so where nothing is allocated there is nothing to count.
NO_COUNTS = """
define void @NRT_incref(ptr %record) { ret void }
define void @NRT_decref(ptr %record) { ret void }
"""

HELPERS = f"""
declare void @NRT_incref(ptr)
declare void @NRT_decref(ptr)
declare void @Py_IncRef(ptr)
declare void @Py_DecRef(ptr)
declare ptr @PyErr_Occurred()
declare ptr @PyBytes_FromStringAndSize(ptr, i64)
declare ptr @PyCapsule_New(ptr, ptr, ptr)
declare ptr @PyCapsule_GetPointer(ptr, ptr)
declare ptr @PyObject_CallObject(ptr, ptr)
declare ptr @PyObject_CallOneArg(ptr, ptr)
declare i32 @PyObject_RichCompareBool(ptr, ptr, i32)
declare i32 @PyType_IsSubtype(ptr, ptr)

define internal ptr @field(ptr %object, i64 %place) {{
  %address = getelementptr i8, ptr %object, i64 %place
  %value = load ptr, ptr %address
  ret ptr %value
}}

; The array's flags of contiguity, 1 for C and 2 for F, or -1 if it is no array of this dtype and so many axes.
define i32 @contiguity(ptr %bound, ptr %object, ptr %dtype, i32 %axes, i1 %plain) noinline {{
  %class = call ptr @field(ptr %object, i64 {TYPE})
  %ndarray = call ptr @field(ptr %bound, i64 {ITEMS + 8 * NDARRAY})
  %exact = icmp eq ptr %class, %ndarray
  br i1 %exact, label %array, label %other
other:
  %derived = call i32 @PyType_IsSubtype(ptr %class, ptr %ndarray)
  %foreign = icmp eq i32 %derived, 0
  %refused = or i1 %foreign, %plain
  br i1 %refused, label %no, label %array
array:
  %axes.at = getelementptr i8, ptr %object, i64 {AXES}
  %its.axes = load i32, ptr %axes.at
  %same.axes = icmp eq i32 %its.axes, %axes
  br i1 %same.axes, label %entries, label %no
entries:
  %its.dtype = call ptr @field(ptr %object, i64 {DTYPE})
  %same = icmp eq ptr %its.dtype, %dtype
  br i1 %same, label %yes, label %compare
compare:
  %answer = call i32 @PyObject_RichCompareBool(ptr %its.dtype, ptr %dtype, i32 2)
  %equal = icmp eq i32 %answer, 1
  br i1 %equal, label %yes, label %no
yes:
  %flags.at = getelementptr i8, ptr %object, i64 {FLAGS}
  %flags = load i32, ptr %flags.at
  %both = and i32 %flags, 3
  ret i32 %both
no:
  ret i32 -1
}}

define internal void @release(ptr %capsule) {{
  %record = call ptr @PyCapsule_GetPointer(ptr %capsule, ptr null)
  call void @NRT_decref(ptr %record)
  ret void
}}

; An array on a kernel's memory. It takes over the reference to %record, or without one it keeps %parent alive.
define ptr @new_array(ptr %bound, ptr %dtype, i32 %axes, ptr %shape, ptr %strides, ptr %data, ptr %record, ptr %parent)
    noinline {{
  %capsule = call ptr @field(ptr %bound, i64 {ITEMS + 8 * NUMPY_API})
  %table = call ptr @PyCapsule_GetPointer(ptr %capsule, ptr null)
  %new = call ptr @field(ptr %table, i64 {8 * _NEW_FROM_DESCR})
  %set.base = call ptr @field(ptr %table, i64 {8 * _SET_BASE_OBJECT})
  %ndarray = call ptr @field(ptr %bound, i64 {ITEMS + 8 * NDARRAY})
  %lent = icmp eq ptr %record, null
  br i1 %lent, label %view, label %own
view:
  call void @Py_IncRef(ptr %parent)
  br label %make
own:
  %owner = call ptr @PyCapsule_New(ptr %record, ptr null, ptr @release)
  br label %make
make:
  %base = phi ptr [%parent, %view], [%owner, %own]
  call void @Py_IncRef(ptr %dtype)
  %array = call ptr %new(ptr %ndarray, ptr %dtype, i32 %axes, ptr %shape, ptr %strides, ptr %data,
                         i32 {_WRITABLE}, ptr null)
  %made = icmp ne ptr %array, null
  %based = icmp ne ptr %base, null
  %both = and i1 %made, %based
  br i1 %both, label %tie, label %done
tie:
  call i32 %set.base(ptr %array, ptr %base)
  br label %done
done:
  ret ptr %array
}}

; Takes over a tuple, and gives it back as an instance of %class, if there is one. After an error its items may be null.
define ptr @finish_tuple(ptr %tuple, ptr %class) noinline {{
  %error = call ptr @PyErr_Occurred()
  %failed = icmp ne ptr %error, null
  br i1 %failed, label %drop, label %whole
whole:
  %plain = icmp eq ptr %class, null
  br i1 %plain, label %keep, label %named
keep:
  ret ptr %tuple
named:
  %instance = call ptr @PyObject_CallObject(ptr %class, ptr %tuple)
  br label %drop
drop:
  %result = phi ptr [null, %0], [%instance, %named]
  call void @Py_DecRef(ptr %tuple)
  ret ptr %result
}}

; Numba's record of an exception begins with the address and the length of a pickle.
define ptr @raise_stored(ptr %bound, ptr %exception) cold noinline {{
  %start = load ptr, ptr %exception
  %length.at = getelementptr i8, ptr %exception, i64 8
  %length = load i32, ptr %length.at
  %wide = zext i32 %length to i64
  %pickle = call ptr @PyBytes_FromStringAndSize(ptr %start, i64 %wide)
  %raise = call ptr @field(ptr %bound, i64 {ITEMS + 8 * RAISE})
  %nothing = call ptr @PyObject_CallOneArg(ptr %raise, ptr %pickle)
  call void @Py_DecRef(ptr %pickle)
  ret ptr %nothing
}}
"""
