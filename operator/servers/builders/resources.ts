import { isDeepStrictEqual } from 'node:util';
import { MIB } from '../../../runtime/values.ts';
import { THREAD_MEMORY_BYTES } from '../../../server/limits.ts';
import { DEFAULT_RESOURCES } from '../../kube/pods.ts';
import type { Spec } from '../schema/spec.ts';

/** The default grows with `threads`. An author's own figures are left as they are. */
export function resourcesOf({ pod, threads = 1 }: Spec): Spec['pod']['resources'] {
  if (!isDeepStrictEqual(pod.resources, DEFAULT_RESOURCES)) return pod.resources;
  const grown = <List extends { memory: string }>(list: List): List => ({
    ...list,
    memory: `${parseInt(list.memory) + ((threads - 1) * THREAD_MEMORY_BYTES.further) / MIB}Mi`,
  });
  return { requests: grown(DEFAULT_RESOURCES.requests), limits: grown(DEFAULT_RESOURCES.limits) };
}
