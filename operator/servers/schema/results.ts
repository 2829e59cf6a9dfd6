/** Stored results and the page's look. */
import { z } from 'zod';
import { SUPPORT_URL_FORM, SUPPORT_URL_PATTERN } from '../../../pages/settings.ts';
import { MAX_ORIGINS, ORIGIN_PATTERN, RECORDABLE } from '../../../server/settings/page-and-results.ts';
import { RANGES, SETTINGS } from '../../../server/settings/table.ts';
import { count, matching, objectName, rules, shownText } from '../../kube/fields.ts';
import { publicUrl } from './routing.ts';

const key = matching(/^[-._a-zA-Z0-9]+$/, 253, 'a key of letters, digits and -._');

const httpUrl = matching(/^https?:\/\/\S+$/, 2048, 'an http:// or https:// URL').meta(
  rules({ rule: 'isURL(self)', message: 'must be a URL' }),
);

const secretKey = (
  fallback: string,
  holds: string,
): z.ZodObject<{ name: z.ZodString; key: z.ZodDefault<z.ZodString> }> =>
  z.object({
    name: objectName.describe("A Secret in the resource's namespace. The pods wait until it exists."),
    key: key.default(fallback).describe(`Its key that holds ${holds}.`),
  });

export const results = z.object({
  databaseSecret: secretKey('uri', 'a `postgres://` URL').describe(
    'Where the database is. The pods read it again when it changes.',
  ),
  databaseCaSecret: secretKey(
    'ca.crt',
    "the authority's certificate, and the only one that is mounted. `sslmode` is then `verify-full`, unless the URL has one",
  )
    .optional()
    .describe("Verifies the database's certificate."),
  retentionDays: count(RANGES.results_retention_days)
    .default(SETTINGS.results_retention_days.default)
    .describe("This server's older results are deleted."),
  address: z
    .enum(['full', 'network', 'none'])
    .default(SETTINGS.results_address.default)
    .describe("What is kept of the client's address. A network is its /24 or /48."),
  maxCount: count(RANGES.results_max_count)
    .default(SETTINGS.results_max_count.default)
    .describe('Results in the database, beyond which no more are stored.'),
  serverName: shownText.optional().describe("This server's name in its results. Unset means the resource's name."),
  record: z
    .array(z.enum(RECORDABLE))
    .max(RECORDABLE.length)
    .optional()
    .describe(
      "Tests whose clients send no result, and of which the server's own figures are stored. Unset means none.",
    ),
  webhook: z
    .object({
      url: httpUrl.describe('Each result is posted there. Whoever may read the resource or its pods can read this.'),
      secret: secretKey('secret', '`whsec_` and the base64 of 24 to 64 bytes, which signs the posts').describe(
        'As Standard Webhooks has it. The pods read it again when it changes.',
      ),
    })
    .optional()
    .describe('Tells another system of each result.'),
});

export const page = z.object({
  title: shownText.optional().describe('Its heading.'),
  logoConfigMap: z
    .object({
      name: objectName.describe("A ConfigMap in the resource's namespace."),
      key: key.describe('Its key that holds the file.'),
    })
    .optional()
    .describe('`name` and `key` of a PNG, JPEG or SVG file of up to 128 KiB. A pod reads it when it starts.'),
  color: matching(/^#([0-9a-fA-F]{3}){1,2}$/, 7, 'a colour such as #0b5cc4, in quotes')
    .optional()
    .describe('Its colour, such as `#0b5cc4`.'),
  privacyUrl: httpUrl.optional().describe('A privacy notice that it links to.'),
  supportUrl: matching(new RegExp(SUPPORT_URL_PATTERN), 2048, SUPPORT_URL_FORM)
    .optional()
    .describe('Where it sends visitors for help. It may also be a `mailto:` or `tel:` URL.'),
  directoryUrl: publicUrl
    .optional()
    .describe("The public address of a directory's page, where it sends visitors for a fresh link or another server."),
  commands: z.boolean().optional().describe('Whether it offers commands for a terminal. Unset means yes.'),
  languagesConfigMap: z
    .object({ name: objectName.describe("A ConfigMap in the resource's namespace.") })
    .optional()
    .describe('`name` of a ConfigMap with a key for each language, such as `nl.json`. A pod reads it when it starts.'),
  frameAncestors: z
    .array(matching(new RegExp(ORIGIN_PATTERN), 270, 'a site such as https://www.example.net, with no path'))
    .max(MAX_ORIGINS)
    .optional()
    .describe('Sites that may embed it, such as `https://www.example.net`. Unset means none.'),
});
