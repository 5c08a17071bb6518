import { Button } from '@mui/material';
import type { ReactNode } from 'react';
import { Link, useParams } from 'react-router-dom';
import { useModel } from '../model/model';
import { Card, Page } from '../ui/page';
import { Empty } from '../ui/states';
import { NewRecordPage } from './new-record';
import { RecordListPage } from './record-list';
import { RecordPage } from './record-page';

export function NotFound(): ReactNode {
  const home = (
    <Button component={Link} to="/">
      Go to the start
    </Button>
  );
  return (
    <Page title="Not found">
      <Card isFlush>
        <Empty title="There is no such page for you" action={home}>
          The address may be wrong, or meant for someone with other rights.
        </Empty>
      </Card>
    </Page>
  );
}

export function RecordsRoute(): ReactNode {
  const { resource: name, id } = useParams();
  const resource = useModel().named(name);
  if (!resource) return <NotFound />;
  if (id === undefined) return <RecordListPage key={name} resource={resource} />;
  if (id !== 'new') return <RecordPage key={name} resource={resource} />;
  return resource.create ? (
    <NewRecordPage key={name} resource={resource} schemaAt={resource.create.schema} />
  ) : (
    <NotFound />
  );
}
