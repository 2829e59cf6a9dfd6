import { MAX_RETURN_LENGTH } from './limits.ts';

const BASE = 'http://desk.invalid';

/** The path and query of `target`, in a form that cannot lead off the desk or back into the sign-in. Else `/`. */
export function returnPathOf(target = '/'): string {
  const url = URL.parse(target, BASE);
  if (!url || !/^https?:$/.test(url.protocol)) return '/';
  const path = url.pathname + url.search;
  return /^\/(?!\/|sign-(in|out)\b)/.test(path) && path.length <= MAX_RETURN_LENGTH ? path : '/';
}
