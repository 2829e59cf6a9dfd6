import type { Command } from 'commander';
import { UsageError } from '../runtime/errors.ts';

async function run(tag: string): Promise<void> {
  const { Languages } = await import('../pages/languages.ts');
  const languages = new Languages();
  const found = languages.find(tag);
  if (!found)
    throw new UsageError(
      `no language is built in for "${tag}": choose one of ${languages.all.map((each) => each.tag).join(', ')}`,
    );
  console.log(JSON.stringify(found.words, null, 2));
}

export function defineLanguage(program: Command): void {
  program
    .command('language')
    .description("print the pages' texts as JSON, to translate or reword for --page-language-path")
    .argument('[tag]', 'a built-in language, such as de', 'en')
    .action(run);
}
