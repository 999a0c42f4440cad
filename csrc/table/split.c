#include "table.h"

struct cell {
    const char *start, *end;
};

static int is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static int is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* What may begin a comment, a spreadsheet's quoting, or a quoted line break. */
static int needs_care(char c)
{
    return (unsigned char)c < ' ' ? c != '\t' : c == '"' || c == '#' || c == '\'' || c == '=';
}

/* Reads the cell at `at`. Returns where its delimiter or the line's end is; NULL if it is odd. */
static const char *read_cell(const char *at, const char *end, char delimiter, struct cell *cell)
{
    char other = delimiter == ' ' ? '\t' : delimiter;

    while (at < end && *at == ' ')
        at++;
    int is_quoted = at < end && *at == '"';

    for (cell->start = at += is_quoted; at < end; at++) {
        if (*at >= '-' && *at <= ':') /* most are */
            continue;
        if (is_quoted ? *at == '"' : *at == delimiter || *at == other)
            break;
        if (needs_care(*at))
            return NULL;
    }
    cell->end = at;
    if (is_quoted && (at++ == end || (at < end && *at != delimiter && *at != other)))
        return NULL;
    while (cell->start < cell->end && is_blank(*cell->start))
        cell->start++;
    while (cell->start < cell->end && is_blank(cell->end[-1]))
        cell->end--;
    return at;
}

/* Outside ASCII there are other spaces. */
static int may_be_padded(struct cell cell)
{
    return cell.start < cell.end && ((*cell.start | cell.end[-1]) & 0x80);
}

static int starts_as_number(struct cell cell)
{
    const char *at = cell.start;

    at += at < cell.end && (*at == '-' || *at == '+');
    at += at < cell.end && *at == '.';
    return at < cell.end && is_digit(*at);
}

static int may_be_comment(const char *at, const char *end)
{
    if (end - at > 1 && (*at == 'C' || *at == 'c') && is_blank(at[1]))
        return 1;
    while (at < end && (is_blank(*at) || *at == '"'))
        at++;
    return at == end || *at == '%' || *at == '/' || *at == '!' || (*at & 0x80);
}

static size_t split_line(const char *at, const char *end, const struct table_layout *layout,
                         struct cell *spans)
{
    int is_spaced = layout->delimiter == ' ', last_may_be_empty = 0;
    uint64_t colons = 0;
    size_t width = 0;

    for (size_t k = 0; k < layout->wanted; k++)
        spans[k].start = spans[k].end = at;
    if (may_be_comment(at, end))
        return 0;
    for (size_t index = 0;; index++, at++) {
        struct cell cell;

        while (is_spaced && at < end && is_blank(*at))
            at++;
        if ((at = read_cell(at, end, layout->delimiter, &cell)) == NULL)
            return 0;
        if (cell.start < cell.end) {
            width = index + 1;
            last_may_be_empty = *cell.start & 0x80;
        }
        for (const char *c = cell.start; is_spaced && index < 64 && c < cell.end; c++)
            colons |= (uint64_t)(*c == ':') << index;
        for (size_t k = 0; k < layout->wanted; k++) {
            if (index == layout->first[k])
                spans[k] = cell;
            if (index == layout->last[k])
                spans[k].end = cell.end;
        }
        if (at == end)
            break;
    }
    for (size_t k = 0; k < layout->wanted; k++)
        if (may_be_padded(spans[k]))
            return 0;
    if (last_may_be_empty || colons != layout->colons || (layout->width && width != layout->width))
        return 0;
    return starts_as_number(spans[0]) && width <= INT32_MAX ? width : 0;
}

void table_split(const char *text, const int64_t *line_starts, size_t lines,
                 const struct table_layout *layout, int32_t *widths, int64_t *starts, int64_t *ends,
                 size_t stride)
{
    for (size_t i = 0; i < lines; i++) {
        struct cell spans[TABLE_MAX_WANTED];

        widths[i] = (int32_t)split_line(text + line_starts[i], text + line_starts[i + 1] - 1,
                                        layout, spans);
        for (size_t k = 0; k < layout->wanted; k++) {
            starts[k * stride + i] = spans[k].start - text;
            ends[k * stride + i] = spans[k].end - text;
        }
    }
}
