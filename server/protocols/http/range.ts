/** One range of a Range field (RFC 9110, section 14). Several ranges, or a bad one, give nothing: the whole is sent. */
export function parseRange(
  field: string | undefined,
  totalBytes: number,
): { first: number; last: number } | 'unsatisfiable' | undefined {
  const [, from, to] = /^bytes=(\d*)-(\d*)$/i.exec(field ?? '') ?? [];
  if ((!from && !to) || (from && to && Number(to) < Number(from))) return undefined;
  const first = from ? Number(from) : Math.max(0, totalBytes - Number(to));
  const last = from && to ? Math.min(Number(to), totalBytes - 1) : totalBytes - 1;
  return first > last ? 'unsatisfiable' : { first, last };
}
