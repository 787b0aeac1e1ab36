cpdef object plain_label(label)
cpdef object comparable(label)
