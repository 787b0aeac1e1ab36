// The rows of table.inc without their kernels, for table.pyx.
#pragma once
#include <vector>
#ifdef __x86_64__
#include <emmintrin.h>
#endif

#include "settings.h"

#define PATH_LANES 2

namespace rangecover {

namespace described {
#include "table.inc"
}

inline std::vector<Row> table_rows() {
    std::vector<Row> rows;
    described::each_row([&](auto operation, Row row) {
        row.item = decltype(operation)::ITEM;
        rows.push_back(row);
    });
    return rows;
}

}  // namespace rangecover
