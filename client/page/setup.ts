/** What the server and the link have chosen for the test page. */
import { labelsIn, parsePlan } from '../../wire/labels.ts';
import { TOKEN_PARAMETER } from '../../wire/page-api.ts';
import type { PageSetup } from '../../wire/results.ts';
import { embedded } from './dom.ts';
import { query } from './visit.ts';
import { baseOf } from './web.ts';

export const setup = embedded<PageSetup>('setup');
export const base = baseOf(location);
export const token = query.get(TOKEN_PARAMETER) ?? undefined;
export const labels = labelsIn(query, 'reference');
/** On a result's page, the link's plan is the reader's and not the tester's. */
export const plan = setup.shared || !labels.plan ? undefined : parsePlan(labels.plan);
