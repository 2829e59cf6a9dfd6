import { NAME_PATTERN } from '../wire/directory.ts';
import { MAX_REFERENCE_LENGTH } from '../wire/results.ts';

export const isReference = (text: string): boolean =>
  text.length <= MAX_REFERENCE_LENGTH && new RegExp(NAME_PATTERN).test(text) && !/\p{Surrogate}/u.test(text);
